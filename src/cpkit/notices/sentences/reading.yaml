# Reading and writing files, and the public data sets.
# ../wording.py says how a sentence is written. A line that starts with a dash begins a further one.

UserWarning:
  missing_code: |
    {place} holds {value:g}.
    - If that stands for no value, set <missing={missing}>.
  totals_left_out: |
    {place} was taken for totals, and left out. If it is data, give it another label.
  short_lines: |
    {place} ends early, as {count} lines do in all. The cells that they lack are missing. Check that
    the file was not cut short.
  numbers_after_block: |
    {place} and on: numbers after the block were left out.
    - If they are data, choose them with <lines=>.
  numbers_above_block: |
    {place}: numbers that do not continue the wavelengths below were taken as settings, and left
    out.
    - If they are data, write a header above them.
  masses_rounded: |
    Masses were rounded to whole numbers, and their intensities summed. For finer masses, export a
    table.
  columns_unlabelled: |
    The first column was taken as emission wavelengths, and the {count} {dim}s of values have no
    labels.
    - If they are excitations, give their wavelengths with <excitation=>.
    - If these are no scans, name the modes with <modes=>.
  coded_missing: |
    {name}: in {column!r}, {meanings:few}.
    - If that stands for no value, set <missing={missing}>.
  identical_samples: |
    These entries of {dim} are identical in every cell: {copies:few}. A model counts each copy as a
    sample of its own, so check that none is a blank or was saved twice.
  labels_joined: |
    {name}: labels of {dim!r} that differ only in case or spaces were joined. If they are different
    things, rename one in the file.
  encoding_guessed: |
    {name} was taken to be in {encoding}.
    - If {word!r} is misspelt, set <encoding=>.
  dates_as_numbers: |
    {name}: the labels of {dim!r}, such as {label}, look like a spreadsheet's numbers for days.
    Format them as dates to see the dates.
  dates_ambiguous: |
    {name}: the dates of {dim!r} ({labels:few}) can be read in more than one way, so they stay in
    the file's order. Write them as year-month-day.
  read_as_ragged: |
    {name} was read as ragged slices, since most entries of {dim!r} lack the first or last of
    {along!r}.
    - If those are only missing values, set <ragged=False>.
  flags_left_out: |
    {name}: {count} cells carry flags ({flags:few}), as {text!r} does. Their numbers were read, and
    the flags left out.
  subfolders_unread: |
    The subfolders of {folder} ({names:few}) are not read.
  rare_label: |
    {place}: the label {label!r} of {dim!r} is used only {often}.
    - Check that it is meant.{stands_alone:if}
    - If it stands for {twin!r}, correct it in the file.
  even_column: |
    {name}: the column {column!r} was taken as values, but it goes in equal steps.
    - If it labels the rows, set <modes={modes}>.
  constant_column: |
    The column {column} never changes, and is no part of the values.
  describing_column: |
    The column {column} describes {dim}, and is no part of the values.
  column_left_out: |
    {name}: the column {column!r} was left out.
    - If it matters, name it with <modes=> or <values=>.{may_matter:if}
  sheet_left_out: |
    The sheet {title!r} holds mostly text, and was left out.
    - If it holds data, name it with <sheet=>.{may_matter:if}

InputError:
  bad_checksum: |
    {path} fails its SHA-256 checksum, so it is damaged or another version. Delete it, or replace it
    with the published file.
  download_failed: |
    Could not download {file} ({cause}). Get it from {url} and save it as {path}, or set CPKIT_DATA
    to a folder that holds it.
  tensorly_needed: |
    kinetic comes with TensorLy: pip install tensorly.
  folder_missing: |
    Cannot write {path}: create the folder {folder} first.
  path_is_a_folder: |
    Cannot write {path}: it is a folder. Give a file name.
  no_permission: |
    {path} cannot be opened: no permission, or it is open elsewhere.
  read_failed: |
    The system could not read {path}: {cause}.
  folder_in_use: |
    Another run is writing to {folder}. Wait for it to end.
  pairs_differ: |
    {place}: this pair of columns has other labels than the first pair. Export all scans on one
    grid.
  row_too_long: |
    {place} has more cells than the header's {width}. Quote labels that hold the delimiter, and give
    every column a header.
  no_files_listed: |
    The list of files is empty.
  same_sample_name: |
    {first} and {second} would be the same sample. For one kind, give the pattern {pattern!r}.
  excitation_given_twice: |
    {place} has labels of its own for {dim!r}, so leave out <excitation=>.
  package_needed: |
    {path} is {kind} file, which needs the package {package}. Install it with: pip install
    'cpkit[formats]'
  decimal_unclear: |
    {name}, line {line}: {text!r} may have decimals or thousands.
    - Set <decimal=','> or <decimal='.'>.
  sheet_too_large: |
    {name} spreads over at least {rows:,} × {columns:,} cells, past the limit.
    - If that is meant, raise <max_cells=> and <max_bytes=>.
  result_as_data: |
    {path} holds a result of cpkit, not data.
    - Open a model with cpkit.load.{in_python:if}
  pandas_store: |
    {path} is a store of pandas, whose labels are pickled. Convert it, as in:
    pandas.read_hdf(file).to_parquet('data.parquet')
  folders_too_deep: |
    {path} has more than {most} levels of folders. Name one further down.
  no_file: |
    There is no file at {path}.
  empty_folder: |
    The folder {path} holds no files.
  bad_key: |
    {place}: {text!r} does not have the {count} parts of the key {key!r}. Correct it.
  cut_short: |
    {what} is cut short: it cannot hold the shape {shape}.
  blank_label: |
    {place}: the label for {name!r} is blank. Fill it in, or remove the row.
  bad_header: |
    {name}, column {column}: the header {header!r} is blank or repeated. Give each column a name of
    its own.
  bad_lines: |
    lines takes the first line, or the first and last, not {lines}.
  modes_repeat: |
    modes names a mode twice: {modes}.
  bad_delimiter: |
    delimiter must be one character, 'tab' or 'space', not {delimiter!r}.
  too_many_bytes: |
    {path} unpacks to more than the limit of {max_bytes:,} bytes.
    - If that is meant, raise <max_bytes=>.
  mode_and_value: |
    {name}: the column {column!r} is in <modes=> and in <values=>.
  nothing_to_interpolate: |
    {names:list} and the rest share no range of {dim}s to interpolate on.
  pieces_differ_in_order: |
    {name} has {order} modes and {first} has {first_order}, so they do not belong together.
  ragged_sample: |
    {name} holds ragged slices, so it cannot be one sample. Read it alone.
  sample_named_twice: |
    {name} and the rest have two samples named {label!r}.
  unclosed_quote: |
    {name}, line {line}: a quotation mark is never closed.
  unknown_encoding: |
    Unknown encoding {encoding!r}. Try 'cp1252' or 'utf-8'.
  bad_byte: |
    {name}, line {line}: a byte is not {encoding}.
    - Correct it, or set <encoding=>.
  nul_character: |
    {name}, line {line}: the text holds a NUL character. Remove it.
  not_text: |
    {name} is not text, nor of a format that cpkit reads. Export it as CSV.
  not_real_numbers: |
    {what} holds {dtype} and not real numbers.
  no_arrays: |
    {file} holds no array of numbers, but only {names}. Save the data as a plain array or table.
  modes_do_not_fit: |
    {place} has the {order} modes {dims}, so <modes={modes}> does not fit.
  infinite_value: |
    {place} has an infinite value at {cell}. Store NaN for a missing cell.
  bad_path: |
    read takes a file, a folder, a pattern or a list of files, not {kind}.
  listed_twice: |
    {what} lists {label!r} twice.
  no_records: |
    {source} needs a header, and below it a row for each sample.
  unnamed_record: |
    {place} names no sample.
  bad_heading: |
    {place}: every column needs a heading of its own.
  record_not_a_number: |
    {what} gives {text!r} as the {name} of {sample}. Write a plain number.
  not_from_cpkit: |
    {path} was not saved by cpkit. Open it with xarray instead.
  other_content: |
    {path} holds {found!r}, not {wanted:or}.
  newer_format: |
    {path} has format version {version}, and this cpkit reads up to {newest}. Upgrade cpkit.
  different_grids: |
    {name} and {first} are on different grids: their {axis} are {span} and {first_span}, and {odd}
    are not in both.
  damaged_file: |
    {path} is damaged, or laid out in a way that cpkit cannot read ({cause}).
  other_format: |
    {path} is damaged, or is not {expected} ({cause}).
  too_many_cells: |
    {what} would take {shape:×} = {cells:,} cells, past the limit of {limit:,}.
    - Check that {guessed:list} are the modes, or set <modes=>.
    - If that is meant, set <max_cells={cells}>.
  no_numbers: |
    {name} holds no block of numbers.
  only_a_header: |
    {name} holds no block of numbers, but only a header.
  several_blocks: |
    {name} has one block of numbers from {first} to {last} and another at {other}. Remove the text
    between them, or read one.
    - For the upper, set <lines={upper}>.
    - For the lower, set <lines={lower}>.
  empty_file: |
    {name} is empty.
  only_a_log: |
    {path} holds one column of values, as a log does.
  axes_contradict: |
    The rows are headed {headed}, but then the signal lies where the emission is shorter than the
    excitation.
    - If the rows are {other}, set <modes={swapped}>.
    - If they are {headed} after all, set <modes={as_headed}>.
  bad_excitation: |
    {place} has {count} columns, so <excitation=> needs {count} different wavelengths, or the first
    and last of even steps. It has {given:few}.
  format_old_excel: |
    {path} is an old or encrypted Excel file. Save it as .xlsx without a password.
  format_pickle: |
    {path} is a pickle, which is never opened. Save the array as .npy or NetCDF.
  format_zstd: |
    {path} is packed with zstd. In R, save it with compress = TRUE.
  format_feather: |
    {path} is an Arrow or Feather file. Convert it, as in:
    pandas.read_feather(file).to_parquet('data.parquet')
  format_sas: |
    {path} is a SAS file. Convert it, as in: pandas.read_sas(file,
    encoding='utf-8').to_csv('data.csv', index=False)
  format_sqlite: |
    {path} is an SQLite database. Export the table as CSV.
  format_netcdf_64: |
    {path} is NetCDF with 64-bit data. Convert it, as in: nccopy -k nc4 old.nc new.nc
  format_qs: |
    {path} is a file of R's package qs. In R, save it with saveRDS.
  format_pdf: |
    {path} is a PDF document. Copy its table to a spreadsheet.
  format_image: |
    {path} is an image. Save its pixels as .npy.
  format_archive: |
    {path} is an archive. Unpack it, and give the folder.
  format_origin: |
    {path} is an Origin project. Export it as CSV or text from the program that wrote it.
  format_opus: |
    {path} is a Bruker OPUS file. Export it as CSV or text from the program that wrote it.
  format_thermo_raw: |
    {path} is a Thermo raw file. Export it as ANDI-MS (.cdf) or CSV.
  format_jcamp: |
    {path} is a JCAMP-DX file. Export it as CSV or text from the program that wrote it.
  format_git_lfs: |
    {path} is only a Git LFS pointer. Fetch the file with: git lfs pull
  format_octave: |
    {path} is an Octave text file. Save it with: save -v7 data.mat
  format_mzml: |
    {path} is mzML or mzXML. Export it as ANDI-MS (.cdf) or CSV.
  format_web_page: |
    {path} is a web page. Open it in a spreadsheet. Save it as .xlsx.
  format_xml: |
    {path} is an XML file. Export it as CSV or text from the program that wrote it.
  format_json: |
    {path} is JSON. Convert it, as in: pandas.read_json(file).to_csv('data.csv', index=False)
  format_tensor_toolbox: |
    {path} is a text file of the Tensor Toolbox or pyttb. Convert it, as in: numpy.save('data.npy',
    pyttb.import_data(file).double())
  format_matrix_market: |
    {path} is a sparse matrix in the Matrix Market format. Convert it, as in: numpy.save('data.npy',
    scipy.io.mmread(file).toarray())
  format_zarr: |
    {path} is a Zarr store, which is read by itself and not among other files.
  format_anndata: |
    {path} is an AnnData file that lacks X or its labels, is older than version 0.8, or links to
    other files. Read it with the package anndata, and write it again.
  sparse_array: |
    It is a sparse array in a format that cpkit does not read. Save its non-zeros as a table or as
    .tns, or make it dense in the program that wrote it, with toarray, as.matrix or full.
  rival_files: |
    {path} holds files of the kinds {suffixes:and}, and either could be the data.
  format_spc: |
    {path} is an SPC file of spectra. Export it as CSV or text from the program that wrote it.
  format_perkin_elmer: |
    {path} is a PerkinElmer spectrum. Export it as CSV or text from the program that wrote it.
  format_omnic: |
    {path} is an OMNIC spectrum. Export it as CSV or text from the program that wrote it.
  format_jasco: |
    {path} is a JASCO spectrum. Export it as CSV or text from the program that wrote it.
  format_cary: |
    {path} is a Cary batch of scans. Export it as CSV or text from the program that wrote it.
  format_fst: |
    {path} is a file of R's package fst. In R, save it with saveRDS.
  format_matlab_4: |
    {path} is a MATLAB file of version 4, or damaged. Save it with: save -v7 data.mat
  format_open_document: |
    {path} is an OpenDocument file. Save it as .xlsx.
  format_binary_excel: |
    {path} is a binary Excel workbook. Save it as .xlsx.
  format_numbers: |
    {path} is a Numbers document. Save it as .xlsx.
  format_word: |
    {path} is a Word document. Copy its table to a spreadsheet.
  format_zip: |
    {path} is an archive, but not .xlsx or .npz. Unpack it, and give the folder.
  matlab_object: |
    It is an object of the MATLAB class {kind}, which cpkit cannot open. In MATLAB, export its fields
    as plain arrays, as in: X = data.X; Ex = data.Ex; Em = data.Em; save('plain.mat', 'X', 'Ex',
    'Em')
    - {lacks_package:if}Or install what opens it, with: pip install 'cpkit[matlab]'
  pickled_objects: |
    It holds pickled objects, which are never opened. Save an array of numbers.
  no_matrix: |
    {file} holds no array of numbers with two or more modes.
    - Its numbers are in {variables:few 30}.
  several_variables: |
    {file} holds several candidates: {variables:few 30}.
    - Choose one: for the first, set <variable={first}>.
  duplicate_rows: |
    {place} is a duplicate of {first}: both are {labels:list}. Of such rows there are {count}.
  odd_header: |
    {name}, column {column}: the header {header!r} is not a number, as the others are.
    - Correct it, or, to leave that column out, set <values={titles}>.
  several_readings: |
    {name} can be read in more than one way.
  several_value_columns: |
    {name} has several columns of values: {columns:list}.
    - For one of them, set <values={one}> or the like.
    - For all as one more mode, set <values={titles}>.
  no_value_column: |
    {name}: no column of numbers is left for the values.
    - Check that the measurements are plain numbers, without units.{all_text:if}
    - If each row is one event, set <absent='zero'>.
    - To take {likeliest:list}, set <values={likeliest}>.
  not_a_number: |
    {place}: {text!r} is not a number.
    - It stands under {header!r}.
    - {count} cells are like it.
    - Write plain numbers with one decimal mark, and without units or remarks.{is_measured:if}
    - Correct it, or set <missing={missing}> if that means that there is no value.

SoftwareError:
  software_failed: |
    {software} failed while {path} was being read ({cause}). The file may well be sound. Install the
    versions in cpkit's requirements.lock, and if this happens with them too, report it as a fault
    of cpkit.

part:
  scan_orientation: |
    Rows were taken as {rows} and columns as {columns} wavelengths.
    - To swap them, set <modes={modes}>.
  sheets_as_samples: |
    Each of {count} sheets is a sample.
    - To read some, set <sheet=>.
  compound_headers: |
    Without the other columns, the headers {span} would be split into two modes.
    - For that, set <values={span}>.
  pattern_for_kind: |
    For those with {shape}, such as {example}, give the pattern {pattern!r}.
  kinds_of_file: |
    There are {count} kinds of file.
  files_differ: |
    The files differ: {kinds:;}.
  pattern_for_folder: |
    For {name}, give the pattern {pattern!r}.
  pattern_for_all: |
    For their {count} files, give the pattern {pattern!r}.
  marked_as_included: |
    The DataSet marks {shape:×} as included.
    - Only those were read.{is_heeded:if}
    - All was read; <included=True> keeps only those.{is_ignored:if}
  if_measured: |
    - If it was measured like the rest, set <values={titles}>.
  number_repeats: |
    - To number the repeats as one more mode, set <duplicates='keep'>.
  average_repeats: |
    - Correct the labels, or, to average such rows, set <duplicates='mean'>.
  one_reading: |
    - For {shape:×}, set <{options}>.
  finer_reading: |
    There is a finer reading.
  sheets_of_shape: |
    - For the {shape}, set <sheet={titles}>.
  other_sheets: |
    Other sheets can be read without it.
  joining_grids: |
    - To bring all to one grid, set <interpolate=True>.{interpolated:if}
    - To let each keep its own rows, for PARAFAC2 or SCA, set <ragged=True>.{ragged:if}
    - Leave one out.{neither:if}
  telling_column: |
    - The column {column!r} tells them apart: set <modes={modes}>.
