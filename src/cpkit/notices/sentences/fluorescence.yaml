# Raw projects of fluorescence, and their corrections.
# ../wording.py says how a sentence is written. A line that starts with a dash begins a further one.

UserWarning:
  sheet_row_unmatched: |
    The sample sheet lists {label!r}, and no scan has that name. Correct the name, or add the scan.
  sheet_rows_unmatched: |
    The sample sheet lists {labels:few}, and no scans have those names. If they are meant to be
    here, correct the names.
  one_correction_spectrum: |
    Only the {axis} has a correction spectrum.
    - If there is another, name it with <emission_correction=> or <excitation_correction=>.
  sheet_incomplete: |
    The sample sheet does not list {samples:few}, so no dilution is undone there. List any that were
    diluted.
  stray_spectra: |
    These spectra belong to no sample, and were not used: {places:few}. If one is a sample's
    absorbance, name it in the sample sheet.
  blank_borrowed: |
    There is no blank in the folder of {samples:few}, so that of the folder above was taken,
    {blank}. If that is wrong, name the blank in the sample sheet.
  absorbance_ambiguous: |
    It is not clear whether the absorbance of {sample} is {places:or}. Name it in the sample sheet.
  absorbance_guessed: |
    These names differ a little, and were paired all the same: {pairs:few}. If that is wrong, name
    the absorbance in the sample sheet.
  file_not_recognised: |
    {path} was left out: it is no scan, spectrum or sample sheet. If it is one, check its layout.
  grid_interpolated: |
    The {axis} of {samples:few} was interpolated to the others' grid. Check that they were meant to
    differ.
  range_cut: |
    The {axis} was cut to {low:g} to {high:g} nm, since {places:few} covers no more. To keep the
    full range, leave that out.
  raman_area_rough: |
    The blanks have no excitation near 350 nm, so their Raman area is rough.
    - If you know the area, set <raman=>.
  raman_areas_differ: |
    The Raman areas of {places:few} differ by {spread:.0%}, and were averaged. If they are of
    different days, name each sample's blank in the sample sheet.
  blank_has_gaps: |
    Up to {count} cells of {samples:few} are missing, since the blank has no value there. Check the
    blank, or name another in the sample sheet.
  absorbance_too_high: |
    The absorbance is too high to correct the inner filter in {samples:few 12}: that of excitation
    and emission together should stay below {most} per cm. Dilute and measure again, or leave out
    the shortest wavelengths.
  mixed_units: |
    Only some of the scans are in Raman units. Do not compare their amounts, or give the others a
    raman_area in the sample sheet.
  scatter_too_wide: |
    The scatter of {band} does not end within {widest} nm. Look at the scans, and give the widths
    yourself.
  blank_seems_subtracted: |
    The Raman band of water is gone from {samples:few 12}, so the blank was taken as subtracted
    already. List the corrections that were made under 'corrected' in the sample sheet.
  inner_filter_unknown: |
    The instrument has processed {samples:few 12}, and the files do not say whether it corrected the
    inner filter. That was taken as still to be done. List the corrections that were made under
    'corrected' in the sample sheet.
  bright_blank: |
    {samples:few 12} fluoresces about as much as its samples. If it is no blank, give it the role
    'sample' in the sample sheet.
  named_blank_is_sample: |
    {places:few 12} may be named as a blank, but fluoresces as a sample does, and was taken as one.
    If it is a blank, give it that role in the sample sheet.
  blank_fluoresces: |
    {places:few 12} was taken as a blank, but fluoresces more than water does. If it is no blank,
    give it the role 'sample' in the sample sheet.
  blanks_differ: |
    {places:few} could each be the blank, and they differ in their fluorescence. Their mean was
    taken. Name each sample's blank in the sample sheet.
  blanks_on_other_scales: |
    {places:few} could each be the blank, and their Raman bands differ much in size. Each sample got
    those whose band is like its own. To be sure, name its blank in the sample sheet.
  scale_differs_from_blank: |
    The Raman band of {samples:few 12} is not that of its blank, so its values are probably wrong by
    that factor. If it had another integration time, list the times in the sample sheet. If it had
    another gain, name a blank with that gain there.
    - {may_be_dimmed:if}A dark sample also has a small band, until its inner filter is corrected.
  raman_background: |
    In {place}, {share:.0%} of the Raman area is background below the band, which changes the Raman
    units by as much.
    - To take it off, set <raman_baseline=True> or <raman_window='dreem'>.
  integration_times_unused: |
    The sample sheet's integration times were not applied, since no blank's Raman band shows that
    the signal grows with them. That is right if the instrument counts per second. If it does not,
    check the times and the blanks.
  integration_times_unchecked: |
    The sample sheet's integration times were applied, though the Raman bands cannot confirm them.
    If the instrument counts per second, take that column out.
  sheets_unread: |
    {names:few} could be a sample sheet too, and was not read. Put all columns in one sheet.
    - Or name the right one with <sample_sheet=>.
  dilution_below_one: |
    The dilution of {samples:few} is below 1, and the values were multiplied by it, as for a sample
    that was concentrated.
    - If 0.25 means a fourfold dilution, as in drEEM, they are far too weak: set
      <dilutions='fraction'>.
    - If it is right, set <dilutions='factor'>.
  sheet_column_unused: |
    The sample sheet's column {name!r} is only a label, and changed no value. If it is to be used,
    call it {quantity}.
  sheet_cells_unread: |
    In the sample sheet, the {name!r} of {samples:few} is no number, and was taken as not given.
    Write the number, or leave the cell empty.
  sheet_key_guessed: |
    It is not clear that the sample sheet's column {column!r} names the scans. Call the column that
    does sample.
    - Or name it with <sheet_key=>.
  pairing_incomplete: |
    The pairing does not list {places:few}, which was left out. Add a row for each, with the role
    'skip' if it is no sample.
  no_blank: |
    No blank was found for {samples:few 12}.
  no_absorbance: |
    No absorbance was found for {samples:few 12}.
  blank_ambiguous: |
    The names do not tell which blank belongs to {samples:few}, so {count:|the mean of }{blanks:few}
    was taken. If that is wrong, name the blank in the sample sheet.
  file_left_out: |
    {path} was left out. {cause}
  blank_skipped: |
    No blank was subtracted, since no sample has its blank. Add those files, or name them in the
    sample sheet.
  inner_filter_skipped: |
    The inner filter was not corrected, since no sample has its absorbance. Add those files, or name
    them in the sample sheet.
  raman_skipped: |
    The values are not in Raman units, since no sample has its blank for its Raman area. Add those
    files, or name them in the sample sheet.
  fluorescence_indices_lacking: |
    Some values are NaN, since their cells are masked or out of range, or a divisor is not above
    zero: {indices:few 12}. Leave those out, or measure at those wavelengths.
  absorbance_indices_lacking: |
    Some values are NaN, since the spectrum does not reach there, or is not above zero: {indices:few
    12}. Leave those out, or measure at those wavelengths.
  openfluor_files_left_out: |
    Some files were not compared. {causes:few 3}

InputError:
  bad_baseline: |
    absorbance_baseline is a range in nm, such as (680, 700), not {given!r}.
  path_length_needed: |
    The length of the cell in which {place} was measured is not known, and is never guessed.
    - Give it in cm with <path_length=>.
  not_absorbance: |
    {place} has values around {median:.0f}, which cannot be absorbance. If it is transmittance,
    export it as absorbance.
  baseline_out_of_range: |
    {place} reaches from {first:g} to {last:g} nm, and has no baseline at {low:g} to {high:g} nm.
    Give another range.
  absorbance_needed: |
    This needs a project from read_project that has absorbance spectra.
  no_common_range: |
    The scans share no range of {axis} with {places:few}.
  no_raman_band: |
    The blank {place} has no Raman band at the excitation 350 nm and the emissions {low:g} to {high:g} nm.
    - Give the band's area with <raman=>, or set <raman=False>.
  not_a_project: |
    correct takes the result of read_project, not {kind}.
  scans_needed: |
    x must be a DataArray with the modes emission and excitation, as correct and cpkit.read return.
  bad_wavelengths: |
    The labels of {dim} must be different wavelengths in nanometres.
  infinite_scans: |
    x has infinite cells. Correct them, or set them to NaN.
  columns_unnamed: |
    {path} has wavelengths down its first column, and no header that names its other columns.
    - If it is a scan, give their wavelengths with <excitation=>.
  openfluor_lacks_axis: |
    {path} has no rows of {axis}, which begin with {tag}.
  openfluor_lacks_loadings: |
    {path} has wavelengths and no loadings.
  openfluor_not_a_number: |
    {place} is not a number.
  openfluor_bad_wavelengths: |
    The {axis}s of {path} are not different wavelengths in nanometres.
  openfluor_unpaired: |
    {path} has not as many emission spectra as excitation spectra.
  labels_not_wavelengths: |
    The labels of {dim} must be wavelengths in nanometres.
  sheet_row_ambiguous: |
    In the sample sheet, {label!r} could be {places:few}. Write it in full, as in {first}.
  sheet_key_unclear: |
    In {what}, the columns {columns:and} could each name the scans, and would pair them differently.
    Call the right column sample.
    - Or set <sheet_key={first}> or <sheet_key={second}>.
  sheet_without_key: |
    No column of {what} names the scans, which are {names:few}. Add a column called sample.
  dilution_above_one: |
    {what} gives {sample} a dilution above 1, which is no fraction. Write all dilutions in one way.
  integration_time_unknown: |
    The scans have different integration times, and that of {places:few} is not known. Give it a row
    in the sample sheet, or give its samples a blank_integration_time there.
  bad_raman_window: |
    The Raman window is 'eemr', 'dreem', or a range around 397 nm such as (380, 420), not {given!r}.
  bad_patch: |
    The patch {text!r} of {sample} is not understood. Write it as in: emission 400-420, excitation
    300-310. Part several patches with semicolons.
  empty_patch: |
    The scan of {sample} has no cell in {text!r}. Check the wavelengths.
  series_on_other_grids: |
    The files {place} seem to be one scan, but share few wavelengths. Export them on one grid.
  sheet_row_twice: |
    The sample sheet has two rows for {place}.
  same_sample_twice: |
    {first} and {second} would be the same sample. Move one away.
  bad_correction_file: |
    {path} must have one column of wavelengths and one of factors.
  correction_not_positive: |
    The {axis} correction {place} must hold positive factors.
  correction_axis_unclear: |
    It is not clear which axis {places:few} corrects.
    - Name it with <emission_correction=> or <excitation_correction=>.
  several_sheets: |
    {sheets:few} could each be the sample sheet.
    - Name one with <sample_sheet=>.
  no_folder: |
    There is no folder at {path}.
  several_absorbances: |
    The sample sheet gives {label} more than one absorbance.
  scatter_not_measurable: |
    These scans have too few cells clear of scatter to estimate its widths. Give the widths
    yourself.
  bad_widths: |
    widths must be a cpkit.MaskScatter, not {widths!r}.
  path_length_units: |
    {what} gives the path length in {units}. Give it in cm or mm.
  dilution_column_unclear: |
    {what} has a column {name!r}. If it holds dilutions, call it dilution, and write a fourfold one
    as 4.
  sheet_name_taken: |
    {what} has a column {name!r}, and cpkit needs that name. Rename it.
  sheet_column_twice: |
    {what} has two columns for {name}.
  sheet_not_positive: |
    {what}: the {name} of {sample} must be above zero.
  spectrum_not_a_number: |
    {place}: {text!r} is not a number.
  repeated_wavelength: |
    {name} repeats a wavelength. Keep one spectrum in a column.
  transmittance: |
    {name} holds transmittance. Export it as absorbance.
  no_scans: |
    {path} holds no scan of a sample.
  several_corrections: |
    {places:few} could each be the {axis} correction.
    - Name one with <{option}>, or read each instrument's files as a project of their own.
  step_lacks_file: |
    There is no {file} for {samples:few 12}, so the samples would not be comparable. Add the file,
    name it in the sample sheet, or give the sample the role 'skip' there.
    - For none to have the step, set <{option}>.
  named_file_absent: |
    The sample sheet gives {wanted!r} as the {kind} of {sample}, which is not there.
  named_file_ambiguous: |
    The sample sheet gives {wanted!r} as the {kind} of {sample}, which could be {places:few}.
  no_openfluor_file: |
    No file is in OpenFluor's format. {cause}
