# Sparse tensors, counts, penalties, coupled data and groups.
# ../wording.py says how a sentence is written. A line that starts with a dash begins a further one.

DegeneracyWarning:
  only_in_matrices: |
    Only a matrix needs component {components:and}, so it is not unique: mixtures with that matrix's
    other components fit just as well.
    - A constraint such as <nonneg=True> may settle it.
  score_not_seen: |
    Component {component} lies in cells that are missing at {entries}, so its scores there are
    unknown, and stand at zero.

UserWarning:
  looks_like_counts: |
    {name} lists only positive whole numbers, and lacks {percent:.4g}% of its rows, which are taken
    as missing.
    - If they are counts of zero, set <absent='zero'>.
    - If they were not measured, set <absent='missing'>.
  rows_counted: |
    {name}: each row was counted as one event, and the numbers in {columns:few} were not used.
    - If that is meant, set <duplicates='count'>.
    - To add a column up, set <values={first}> and <duplicates='sum'>.
  too_few_to_compare: |
    There are so few samples that no p-value can fall below {least:.2f}.
  counts_by_least_squares: |
    The data look like counts, and {percent:.0f}% of them are zero. Least squares follows the few
    large ones.
    - <loss='poisson'> suits such data better.
  counts_not_whole: |
    The Poisson loss is for counts, and some values are not whole numbers. The components still
    hold, but the deviance that noise would give depends on the data's units.

InputError:
  would_fill_memory: |
    {what} would take {gigabytes:,.1f} GB as a dense array, which would fill the memory. Only
    PARAFAC works on a sparse tensor as it is. Otherwise choose fewer entries.
  sparse_fill_value: |
    The cells that {what} does not list are {fill}, and cpkit takes them for zeros. If they are
    missing, make it dense.
  negative_counts: |
    {what} has {count} negative {count:cell|cells}, the first at {place}, and the Poisson loss is
    for counts.
  not_with_sparse: |
    <{option}> needs every cell, and a sparse tensor is never made dense. Leave it out, or make the
    tensor dense yourself.
  not_with_poisson: |
    The Poisson loss cannot be combined with <{option}>.
  constraint_with_poisson: |
    Under the Poisson loss all modes are non-negative, and {dim!r} cannot be {words:and}.
  no_core_for_counts: |
    Core consistency rests on least squares, and a model of counts has none. Scan the ranks, which
    compares their deviances on held-out cells.
  bad_penalty: |
    A penalty is a Ridge, a Lasso, or a list with one of each, and not {given!r}.
  not_with_penalty: |
    A penalty cannot be combined with <{option}>.
  lasso_with_constraint: |
    Mode {dim!r} is {words:and}, and a lasso there goes only with non-negative loadings or a
    pattern. Name other modes for it.
  penalty_on_slices: |
    PARAFAC2 takes a penalty only on its shared modes, here {dims:and}, and not together with
    profiles that are non-negative and overlap.
  not_with_nonneg_tucker: |
    A non-negative Tucker model cannot be combined with <{option}>.
  tucker_stays_orthonormal: |
    A regression and an orthogonal mode need a Tucker model with orthonormal factors, so none of
    those can be non-negative.
  nonneg_cannot_rotate: |
    A rotation would make the non-negative factors negative.
  blocks_needed: |
    Coupled data are two or more blocks by name, as in {{"eem": x, "nmr": y}}. New samples need at
    least one block that has samples.
  block_without_names: |
    Blocks share their dimensions by name, and {block!r} has no names. Give a DataArray with named
    dimensions, or a DataFrame whose index has a name.
  block_not_coupled: |
    The block {block!r} has the dimensions {dims:list}. A block needs two or more, and must share
    one with the other blocks by name.
  no_label_in_common: |
    The block {block!r} has no label of {dim} in common with those before it. It has {theirs:list},
    and they have {others:list}.
  not_by_block: |
    {what} takes a value for each block, by the block's name.
  component_in_no_block: |
    No block may have component {component}. Give it to one, or lower the <rank>.
  coupled_cell_weights: |
    A coupled model takes no weights for single cells.
  not_one_tensor: |
    That needs a model of one tensor, and a coupled model has several blocks.
  bad_classes: |
    Classes need one label for every sample, and there is only one class or a label is missing.
  numbers_as_text: |
    y holds text, most of which is numbers. Convert them if they are measurements.
    - If they stand for classes, set <classify=True>.
  no_classes: |
    This model was fitted to numbers, and has no classes.
  groups_need_a_model: |
    Groups are compared by the scores of a fitted model, and not by those of a regression, which
    were chosen to follow its responses. Cross-validate a regression.
  groups_not_comparable: |
    There are {count} groups among {samples} independent samples. A test needs at least two groups,
    and more samples than groups.
  too_many_zeros: |
    {what} has {shape:×} cells, which are too many.
    - To hold only those that are not zero, install the package sparse: pip install
    'cpkit[sparse]'{lacks_package:if}
  rows_not_events: |
    {name}: no columns were found by which to count the rows.
    - Name them in <modes=>.
  bad_frostt: |
    {path} is no tensor in FROSTT's format, in which each line has a cell's positions and its value.
    - See cell {row} of the file.
    - The cause is: {cause}
  repeated_cell: |
    {path}: cell {row} of the file has the same positions as an earlier one.
    - To add such cells up, set <duplicates='sum'>.
  rows_share_labels: |
    {name}: {twins:and} have the same {modes:and}.
    - To join such rows, set <duplicates='sum'> or <duplicates='mean'>.
  couple_and_model: |
    Further blocks of data make the model a coupled one, and that model needs them.
    - Give them in <couple=>, and leave <model> out.
  compare_regression: |
    A regression's scores were chosen to follow its responses, so groups cannot be compared by them.
    - To predict the groups, set <classes=>.
  counts_need_noise: |
    Counts always have Poisson noise, and homoscedastic is its level, so that must be above 0.
  study_lacks_blocks: |
    A coupled fit needs further blocks, and the simulation has no variable whose name begins with
    block_. Simulate the model coupled.
  bad_label_file: |
    {path} must have a column that names the samples, and one more with a label for each.

part:
  add_repeats: |
    - To add such rows up, set <duplicates='sum'>.
  or_events: |
    - If each row is one event, set <absent='zero'>.
