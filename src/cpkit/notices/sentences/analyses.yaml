# Analyses and the command line.
# ../wording.py says how a sentence is written. A line that starts with a dash begins a further one.

UserWarning:
  axes_assumed: |
    The mode {rows!r} was taken as {row_axis}, and {columns!r} as {column_axis}.
    - To swap them, set <modes={modes}>.
  empty_entries: |
    No value is given for {dim} {labels}, which was left out. If it has values, check how they are
    written.
  corrections_differ: |
    cpkit has corrected only one of the fitted and the new scans. Check that both had the same
    corrections.
  recipe_differs: |
    The new scans were not corrected as the fitted ones were: they differ in {names:and}. Their
    scores may not be comparable. Without options, the model's corrections are repeated.
  recipe_unknown: |
    The fitted or the new scans were corrected by an earlier cpkit, which kept no settings. Check
    that both had the same corrections.
  sheet_not_repeated: |
    The fitted scans had the sample sheet {sheet}, which was not applied to these other files.
    - If they have a sheet outside their folder, name it with <sample_sheet=>.
  scatter_not_masked: |
    Scatter was not masked. If these scans hold Rayleigh or Raman scatter, it bends the spectra.
    - Mask it with <mask_scatter=True>.
  resamples_lost: |
    {lost} of the {count} resamples could not be fitted, and are left out. The intervals may be too
    narrow.
    - Try a lower <rank>.
  not_validated: |
    The model could not be cross-validated. {cause}

reason:
  rank_as_asked: |
    Rank {rank} was asked for, and explains {percent:.2f}% of the {are_counts:deviance|data}.
  core_consistency: |
    Its core consistency is {percent:.0f}%.
  no_core_consistency: |
    It has no core consistency, as when the rank is too high.
  halves_congruence: |
    Two halves of the samples agree to a congruence of {congruence:.3f}; 0.95 counts as the same.
  rank_by_prediction: |
    Rank {rank} is the lowest whose cross-validated error is within one standard error of the least.
  alpha_by_prediction: |
    An alpha of {alpha:g} predicts best.
  firm_evidence: |
    The evidence for this rank is firm.
  rank_not_tested: |
    That rank was asked for, and no other was tried.
  rank_is_firm: |
    The evidence for that rank is firm.
  rank_in_doubt: |
    That rank is in doubt, as the warnings explain.

InputError:
  no_concentrations: |
    {path} has no column of concentrations.
  ragged_calibration: |
    A calibration needs samples of one size, and these are ragged.
  nothing_selected: |
    Nothing of the mode {dim!r} is left after select and drop.
  range_of_words: |
    Cannot select a range of {name!r}: its labels are not numbers.
    - Use <drop>.
  ragged_beside: |
    The {what} cannot be ragged.
  bad_options: |
    The options {options} are not as config/README.md has them: {cause}.
  figure_in_the_way: |
    {path} is not cpkit's, and stands where a figure would go. Move it, or name another folder.
    - Or leave the figures' files out with <no_figures=True>.
  compare_needs_modes: |
    The models have no mode with loadings in common: one has {first:and}, and the other
    {second:and}.
  compare_needs_labels: |
    The models have fewer than two labels in common in each of {dims:and}.
  compare_needs_model: |
    {path} holds no fitted model. Give a folder of cpkit fit, or its model.nc.
  folder_in_the_way: |
    {path} is a folder, and a result needs its name. Rename it.
  file_in_use: |
    {path} cannot be replaced. If it is open in another program, close it. The earlier results are
    unchanged.
  output_is_a_file: |
    {folder} is a file. Name a folder for the results.
  write_failed: |
    The results could not be written to {folder}: {cause}.
  output_replaces_input: |
    {path} is among the files that are read, and the results would replace it. Write them elsewhere.
  output_among_data: |
    {folder} holds the data, and results there would be read as samples. Name another folder.
  calibration_weights: |
    A calibration takes no weights or uncertainties.
  excitation_needed: |
    Scatter cannot be masked without the excitation wavelengths, which these files do not hold.
    - Give them with <excitation=>.
  not_scans: |
    Scatter can be masked only along modes of emission and excitation wavelengths, and these data
    have the modes {dims:list}.
    - If the last two are those, name them in their order, as in <modes={axes}>.
  correct_needs_folder: |
    Corrections need the folder of a raw project, and not {path}.
  bad_bootstrap: |
    bootstrap is a number of resamples, such as 200, not {bootstrap}.
  responses_and_model: |
    The models mcr and npls need either responses or classes, and no other takes them.
  folds_without_regression: |
    folds are for the models mcr and npls, and groups are for those and for comparing groups.
  regression_resampled: |
    {model} has no bootstrap or jackknife. Project samples that were kept aside.
  bad_rank_range: |
    A range of ranks ascends from 1 or more to {highest} at most, not {rank}.
  bad_rank: |
    The rank must be like 4, 1-6 for a scan, or 3,3,2 for Tucker, not {rank!r}.
  repeated_ranks: |
    The ranks {rank} repeat. A rank for each mode needs the model tucker.
  bad_output_suffix: |
    The output must end in .csv or .xlsx, not {name!r}.
  output_exists: |
    {output} exists. Name another file, or pass --overwrite.
  unused_correction_flag: |
    --no-correct leaves no use for --{flag}.
  workflow_missing: |
    This installation lacks the workflow's files. Install cpkit again.
  init_target_is_a_file: |
    {target} is a file. Name a folder.
  init_would_replace: |
    {path} differs from this cpkit's. Name another folder, or pass --overwrite to replace the
    {count} that differ.
  bad_flag_form: |
    {flag} takes the form {example}, not {text!r}.
  bad_numbers: |
    Expected {form}, not {text!r}.
  option_twice: |
    --option sets {name}, which another flag sets too. Keep one.
  option_too_deep: |
    --option {name} is nested too deeply.
  option_not_yaml: |
    --option {name}: {value!r} is not YAML.
  results_exist: |
    {folder} already holds {name}. Name another folder, or pass --overwrite.
  cannot_drop: |
    Cannot drop {label!r}: the mode {dim!r} has {labels}.
  read_as_matrix: |
    {path} was read as {shape} A model needs three modes or more.
    - Give a folder of such files, or name the columns of labels with <modes=>.
  unknown_standard: |
    {path} lists {name!r}, and the samples are {samples}.
  standard_ambiguous: |
    {path} lists {name!r}, which could be {samples:or}, or another row's sample. Write each name
    exactly, and once.
  no_pairing: |
    These files are no raw fluorescence project, so there is no pairing to write.
  bad_usage: |
    {cause}. See {command} --help.

part:
  classical_fit: |
    The fit is classical, so outliers can bend it and hide.
    - Fit with <robust=True> to see them.
  or_uncorrected: |
    - To take the files as they are, set <correct=False>.
  scan_wider: |
    - Scan a wider range, as with <rank={wider}>.
  try_more_starts: |
    - Try more, as with <n_starts=40>.
  iterate_longer: |
    - Raise <max_iter>, or try a lower <rank>.
  lower_the_rank: |
    - Try a lower <rank>.
  compare_ranks: |
    - Compare the ranks' loadings in the report, and fit the one that makes sense, as with
      <rank={chosen}>.
