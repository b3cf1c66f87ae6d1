# The fitting functions, their options and their results.
# ../wording.py says how a sentence is written. A line that starts with a dash begins a further one.

ConvergenceWarning:
  finished_by_als: |
    {solver} needs independent loadings in every mode, and has none at rank {rank}. The fit was
    finished by ALS.
    - Try a lower <rank>, or <solver='auto'>.
  compression_not_converged: |
    Tucker3 reached its iteration limit, so the bases may not be the best ones. Compress to higher
    ranks.
  not_converged: |
    The best start reached <max_iter={max_iter}> before <tol={tol}>.
    - More iterations will not help while a component runs away.{runs_away:if}
    - Raise <max_iter>.{is_slow:if}
    - A lower <rank> converges sooner.{is_slow:if}

DegeneracyWarning:
  components_cancel: |
    Two components cancel each other (triple cosine {cosine:.3f}), so their loadings mean little.
    - Try a lower <rank>, or a constraint such as <nonneg=True>.
    - A penalty keeps them apart: <ridge=True>.
  unused_components: |
    Only {in_use} of the {rank} components are in use; the rest are zero.
    - Try a lower <rank>.
  components_not_unique: |
    Components {first} and {second} do not differ along {dim}, so they are not unique: other
    mixtures of them fit just as well. Add samples that hold them in other proportions.
  few_observed_cells: |
    Fewer cells than the {rank} components are observed at {entries}, so those loadings are
    arbitrary. Leave those entries out.
  component_in_gaps: |
    A component lies wholly in the gaps at {entries}, so the loadings and the estimates there are
    arbitrary.
    - Try a lower <rank>.
  new_sample_too_sparse: |
    Too few cells are observed to fix the scores of {entries}.
  few_samples_for_flags: |
    A model of {count} samples cannot know how much regular ones vary, so it calls many regular new
    samples outliers. The scores and p_value hold, but fit more samples before you trust their
    kinds.
  not_invertible: |
    {count} cells are NaN in the data's units, the first at {place}. Nothing was observed from which
    to learn their centre or scale.
  unused_tucker_components: |
    The data and the other ranks use only {counts}. Further components are arbitrary, with zeros in
    the core.
    - Try a lower <rank> there.
  poor_line: |
    The line of {entries} explains only {r_squared:.0%} of its scores. Check the concentrations, and
    look for scatter, saturation or a substance that needs a higher rank.
  runaway: |
    Component {component} runs away inside the gaps. At {place} the estimate is {estimate:.2g}, out
    of all proportion to data that reach {peak:.2g}. Do not trust that component's size, scores or
    shape.
  few_cells_for_core: |
    Fewer cells than the core's {needed} elements are observed at {count} {count:place|places}, the
    first at {place}, so the estimates in those gaps are arbitrary. Give a whole mode a rank.
  interpolates: |
    The model merely interpolates its responses: it fits {fitted:.2f}% of them, and would predict
    about {predicted:.0f}% for a sample left out.
    - Judge it, and choose alpha, with <choose_alpha=True>.
  unknown_crowded: |
    {count:|Each of }{entries} holds more interferents than were fitted.
    - Raise <max_interferents>.
    - Confirm the result by another method.
  interferent_alike: |
    {count:|Each of }{entries} has an interferent that is hard to tell from an analyte, or the
    analyte's spectra have shifted. Confirm the result by another method.
  interferents_unsure: |
    {count:|Each of }{entries} may hold one interferent more or fewer, which would change the
    result.
    - To see both results, set <n_interferents>.
    - Confirm the result by another method.
  unknown_not_converged: |
    {count:|Each of }{entries} was not fitted to convergence. Confirm the result by another method.

OutlierWarning:
  bad_cells: |
    In most samples, about {percent:.2g}% of the cells hold {share:.0%} of the residuals, as scatter
    or spikes would leave them. Such cells can bend the loadings.
    - Fit with <robust_cells=True>.
    - If they are scatter, mask it with <mask_scatter=True>.
  heavy_tails: |
    The noise has heavy tails, so the p-values of the samples are too small. At {samples}, a few
    cells alone make a sample stand out, which may be chance. Look at those cells before you leave a
    sample out.
  signal_taken_for_cells: |
    At {entries:;}, cells were set aside that least squares fits well in many samples, so real
    signal was lost there. Compare the loadings with those of a fit that sets no cells aside.
  cells_not_set_aside: |
    Setting bad cells aside lost a component that least squares finds, as it can with counts and
    with peaks among zeros. So only whole samples were judged. Make any bad cells missing yourself.

UserWarning:
  labels_stored_as_text: |
    A file cannot hold the type of the labels in {name!r}, so it has their text.
  no_kernel_cache: |
    Each process must compile cpkit anew. Set NUMBA_CACHE_DIR to a writable folder.

InputError:
  bad_shape: |
    shape must list the tensor's lengths, or be a DataArray to imitate.
  not_this_unfolding: |
    matrix has shape {shape}, but this unfolding of {tensor} has {wanted}.
  unequal_columns: |
    khatri_rao needs matrices with equally many columns, not {shapes}.
  bad_cross_product_shape: |
    xtx must be square, with a row for each of xty's. Got {xtx} and {xty}.
  cross_product_not_finite: |
    xtx or xty holds NaN or infinity.
  not_a_cross_product: |
    xtx is not a cross-product X'X: those are symmetric and semi-definite.
  bad_concentrations: |
    {what} needs a row for each standard, and a column for each analyte.
  few_standards: |
    A line and its error need {least} standards or more.
  negative_concentration: |
    The concentration at {place} is negative.
  constant_concentration: |
    {entries} is the same in all standards.
  confounded_analytes: |
    The concentrations of {pair} rise and fall together, so nothing tells their spectra apart. Add
    standards with other proportions.
  calibration_preprocessed: |
    A calibration reads concentrations off the signal as it is, so preprocess takes only
    cpkit.MaskScatter.
  few_varying_components: |
    The standards show fewer than {count} components that vary.
  analyte_name_taken: |
    The result uses the name 'analyte'. Rename that mode of the standards.
  unknown_too_sparse: |
    Too few cells are observed in {place}.
  responses_needed: |
    {model} needs its responses. Give them as y.
  not_a_tensorly_model: |
    tensor must be a CPTensor or a TuckerTensor: a pair of weights or core, and factors.
  factors_misfit_core: |
    Factors of ranks {ranks} do not fit weights or a core of {shape}.
  tensorly_few_modes: |
    tensor has {order} modes, and a model needs at least three.
  tensorly_not_finite: |
    tensor holds NaN or infinity.
  tensorly_other_shape: |
    tensor has shape {shape}, and x has shape {wanted}.
  solver_lacks_support: |
    The solver {solver} cannot take {lacking:or}.
    - Use <solver={other}>, which can.
  all_modes_fixed: |
    Every mode is fixed, so there is nothing to fit. Leave one free.
  absorbs_itself: |
    A mode cannot absorb its own change. Name another in absorb.
  match_needs_cp: |
    A CP model is matched to a CP model. Use cpkit.congruence by mode.
  cp_cannot_rotate: |
    Rotating this model would change its fit. Rotate a cpkit.tucker model, which init=model starts
    from these loadings.
  robust_clr: |
    Clr coordinates are linearly dependent, which robust estimators cannot take.
    - Use <ilr=True>: its loadings come back in clr terms.
  mostly_zero_samples: |
    Most samples are all zeros, and a robust fit would keep only those.
  keep_all_robust: |
    keep_all is for classical fits: each robust start keeps other samples.
  compressed_twice: |
    x is already compressed, so leave out compress.
  init_has_zeros: |
    init has a column of zeros, which no solver can leave. Fill it or drop it.
  bad_init: |
    init must be 'svd', 'random', a model, or {order} matrices, one a mode.
  objects_constrained_twice: |
    Both modes of the objects hold one matrix. Constrain one of them.
  indscal_partly_fixed: |
    In INDSCAL, Fixed holds all components of a mode. Leave out components.
  bad_fixed_weights: |
    Fixed weights must be zero or more, and leave the objects free.
  not_all_pairs: |
    {count} values are not the n (n - 1) / 2 pairs of n objects.
  condensed_similarities: |
    Condensed similarities lack their diagonal. Give square matrices.
  bad_subject_shape: |
    A subject needs a square or a condensed matrix, not {shape}.
  one_subject: |
    x is one subject's matrix. Give a list of them, even if of one.
  proximities_order: |
    x has {order} modes, not two of objects and one of subjects.
  proximities_not_square: |
    x has shape {shape}, so a subject's matrix is not square.
  indscal_absorb: |
    The objects and the subjects absorb each other's changes.
  negative_subject_weights: |
    The subjects' weights cannot be negative. Reflect the objects.
  other_objects: |
    {what} must compare the model's {count} objects, and no others.
  vector_needed: |
    {what} must be a vector along {dim!r}.
  wrong_shape: |
    {what} has shape {shape}, not {wanted}.
  not_finite: |
    {what} holds NaN or infinity.
  other_dimensions: |
    {what} has the dimensions {dims}. It needs {wanted}, and at most one more for the samples.
  other_sample_dimensions: |
    {what} has the dimensions {dims}. One sample needs {wanted}.
  other_order: |
    {what} has {order} modes, and the model has {wanted}.
  cell_values_order: |
    {what} has {order} modes, and the data have {wanted}.
  axes_ambiguous: |
    Both axes of {what} would be mode {dim!r}. Name each after its mode.
  does_not_broadcast: |
    {what} has shape {shape}, which does not broadcast to {wanted}.
  cell_order_ambiguous: |
    The samples list their cells in another order than the model does, and {what} could follow
    either. Give a DataArray with labels.
  weights_and_uncertainties: |
    Give weights or uncertainties, not both: a weight is 1 / uncertainty².
  weights_vary_by_part: |
    Log-ratios mix the parts, so a composition has one weight for all of them. Give weights that do
    not vary along the parts.
  changed_after_compression: |
    The tensor was changed after it was compressed. Compress it again.
  one_for_each_mode: |
    Got {count} {what}s for {order} modes. Give one for each.
  bad_constraints: |
    constraints takes one word for all modes, or says which mode gets what: {{0: 'nonneg',
    'emission': ['unimodal', 'nonneg']}}.
  constraint_twice: |
    Mode {dim!r} has cpkit.{kind} twice.
  bad_constraint: |
    The constraint on mode {dim!r} must be a word, or an object such as cpkit.Fixed(matrix), not a
    {kind}.
  constraints_clash: |
    Mode {dim!r} cannot be {words} at once: {reason}. Drop one of them.
  fixed_has_zeros: |
    Fixed for mode {dim!r} has a column of zeros. Drop that component.
  bad_fixed_components: |
    Fixed holds the components {numbers}. Give different numbers from 1 to the rank, {rank}.
  labels_not_finite: |
    The labels of mode {dim!r} must be finite to follow them.
  too_many_splines: |
    Mode {dim!r} has {distinct} distinct positions, too few for {df} splines. Give the smooth
    constraint a lower df.
  intercept_needed: |
    Uncorrelated smooth loadings need an intercept, in mode {dim!r}.
  empty_peak_range: |
    peak_range={given!r} holds no entry of mode {dim!r}. Give (low, high) in its labels, or in
    positions from 0 if it has none.
  bad_peak_range: |
    peak_range must be (low, high), or {rank} such pairs, not {given!r}.
  peak_range_not_in_labels: |
    peak_range={given!r} is not in the labels of mode {dim!r}.
  bad_pattern: |
    Pattern takes True for a free loading and False for a zero, nothing else.
  pattern_overlaps: |
    Mode {dim!r} can be orthogonal under a Pattern only if no row has two free loadings: no step
    keeps zeros while it turns the columns.
  constraint_on_log_ratios: |
    The loadings of mode {dim!r} are log-ratios that sum to zero, so they cannot be non-negative or
    have set zeros. Constrain the other modes only.
  fixed_not_clr: |
    Fixed for mode {dim!r} must be in clr terms: each column sums to zero over the parts.
  too_large_to_load: |
    {what} takes {gigabytes:,.0f} GB, too much to load. Only cpkit.parafac works on chunks: with
    solver='auto', finite cells, and no constraints, weights, preprocessing or robust fit.
  dataset_given: |
    {what} is a Dataset. Pick one of its variables: {variables}.
  not_rectangular: |
    {what} is not a rectangular array of numbers: {cause}
  not_real: |
    {what} must hold real numbers, but its type is {dtype}.
  no_slices: |
    {what} holds no slices.
  slice_name_taken: |
    The name {dim!r} is needed for the slices. Rename that dimension.
  slices_differ_in_order: |
    {what} has {order} modes, and the first has {wanted}.
  slices_differ_in_dimensions: |
    {what} has the dimensions {dims}, and the first has {wanted}.
  repeated_dimension: |
    {what} repeats a dimension name in {dims}. Rename one of them.
  too_few_modes: |
    x has {order} modes, and a multiway model needs at least three. For a matrix, use PCA.
  no_such_mode: |
    There is no mode {mode}: the modes count from 0 to {last}.
  mode_twice: |
    The modes {modes} of {what} name one mode twice.
  empty_mode: |
    {what} is empty: mode {dim!r} has length 0.
  too_large: |
    {what} has {cells:,} cells, and the limit is {limit:,}.
  all_missing: |
    {what} has no observed cell: all are missing (NaN), or have weight 0.
  all_zeros: |
    {what} is all zeros, so there is nothing to fit.
  extreme_values: |
    The values of {what} reach {largest:.1e}, too extreme for their squares to be computed. Multiply
    the data by a constant.
  other_length: |
    {what} has length {length} in mode {dim!r}, not {wanted}.
  repeated_labels: |
    Labels repeat in mode {dim!r}, so {what} must list them in the same order.
  bad_robust: |
    robust must be True, False or cpkit.Robust(...), not {robust!r}.
  sample_modes_disagree: |
    sample_mode={sample_mode!r} and Robust(mode={robust_mode!r}) disagree.
  few_samples_for_robust: |
    Too few samples for a robust fit: mode {dim!r} has {n_samples}, and rank {rank} at coverage
    {coverage} needs at least {needed}.
    - Lower the <rank>, name another mode in <sample_mode>, or fit without <robust>.
  one_part: |
    A composition needs two parts or more, and mode {dim!r} has one.
  bad_step: |
    preprocess takes steps such as [cpkit.Center(0), cpkit.Scale(1)], not {step!r}.
  scatter_needs_labels: |
    To mask scatter, mode {dim!r} needs its own labels in nanometres.
  two_log_ratios: |
    preprocess has two log-ratio steps. Keep one Ilr or Clr.
  samples_are_parts: |
    Mode {dim!r} cannot hold both the samples and the parts of their compositions. Name another mode
    for one of them.
  prepare_needs_two_modes: |
    x needs two modes or more. Give a single sample a mode of length 1.
  incomplete_model: |
    {path} is not a whole model: it lacks {missing}.
  bad_covariates: |
    covariates needs a vector for each of the {count} slices.
  bad_covariate: |
    {what} needs {count} finite values that are not all equal.
  other_slice_order: |
    {what} has slices of {order} modes, not {wanted}.
  cellwise_slices: |
    <robust_cells=True> is for CP and Tucker. In slices, make the bad cells missing.
  rows_are_parts: |
    Mode {dim!r} holds each slice's own rows, and cannot hold parts.
  ragged_preprocessing: |
    The slices differ in length along {dim!r}, so they can be neither centred across slices nor
    scaled within that mode. Centre across it, and scale within another.
  constraint_on_slices: |
    With non-negative profiles, the slices' mode takes only 'nonneg'.
  overlapping_profiles: |
    Non-negative profiles that overlap take neither cross_product nor robust.
  cross_product_and_orthogonal: |
    Orthogonal profiles have a diagonal cross_product. Give one of the two.
  cross_product_shape: |
    cross_product must be a symmetric {rank} by {rank} matrix, or a Pattern.
  cross_product_not_definite: |
    cross_product must be positive definite, as A'A is.
  cross_product_pattern: |
    The Pattern of cross_product must be symmetric, and free on its diagonal.
  cross_product_ring: |
    The free cells of cross_product form a ring of four or more components without a shortcut, which
    no pattern of its root can give. Free one more cell.
  peak_range_on_profiles: |
    The profiles of mode {dim!r} shift, so they take no peak_range.
  constraint_on_profiles: |
    Mode {dim!r} cannot be {words:and}: each slice rotates its own profiles. They take 'nonneg' and
    'unimodal'; or 'smooth', 'periodic' and 'orthogonal'; or 'orthogonal' with 'nonneg'. To fix or
    structure their cross-products, use cross_product.
  slice_not_a_matrix: |
    A slice needs rows and columns, and the first has shape {shape}.
  samples_are_slices: |
    In a list or mapping the samples are the slices, mode {mode}.
  other_rows: |
    The slice {name} of {what} has other rows than were fitted.
  row_weights_needed: |
    The model's weights differ between rows. Give those of the new rows.
  sca_has_no_core: |
    SCA-{kind} can be rotated, so it has no core to test.
  slices_to_tensorly: |
    Only CP and Tucker models convert to TensorLy. Use profiles and factors.
  sca_cannot_rotate: |
    Rotating SCA-{kind} would change its fit. Use 'p' or 'ecp'.
  sca_needs_matrices: |
    SCA takes matrices as slices.
    - For four modes, use <parafac2=True>.
  sca_rank_too_high: |
    rank {rank} exceeds the slices' {most} columns or rows.
  too_few_to_rotate: |
    The data hold fewer components than rank, so they cannot be rotated.
  cross_product_needs_parafac2: |
    cross_product is for <structure='parafac2'>.
  cell_never_observed: |
    With PARAFAC2 structure, each cell must be observed in some sample. Drop the others.
  constraint_on_regression_scores: |
    The scores of mode {dim!r} are a linear function of x, so they take no constraint but
    cpkit.Fixed.
  weighted_data_zero: |
    x or y is all zeros in the samples that have weight.
  rank_beyond_model: |
    The model has {most} components, and not {rank}.
  no_covariance: |
    x and y have no covariance, so there is nothing to fit.
  few_samples_for_rank: |
    {n_samples} samples allow a rank of {most} at most, not {rank}.
  several_shared_modes: |
    x and y share the dimensions {dims}. They must share only the samples.
  shared_mode_unclear: |
    x has shape {shape} and y has {count} rows, so it is not clear which mode they share. Give that
    dimension the same name in both, or name it in sample_mode.
  responses_order: |
    y must have a row for each sample, and not {order} modes.
  response_name_taken: |
    The responses' dimension {dim!r} is taken. Rename it.
  bad_response_steps: |
    preprocess_y must be undone for new samples, so it can only centre across the samples (mode 0)
    and scale within the responses (mode 1).
  bad_sample_weights_shape: |
    A regression takes one weight for each sample, as a vector.
  bad_sample_weights: |
    weights must be finite and zero or more, and not all zero.
  regression_cell_weights: |
    The scores of a regression are linear in the cells, and take no weights.
  regression_not_refitted: |
    {model} is judged by its predictions: use cpkit.validate.cross_validate.
  regression_signs: |
    In a regression the scores are linear in x, so their signs are settled.
  few_rows_for_rank: |
    Mode {dim!r} has {rows} rows, too few for rank {rank}.
  regression_nonneg_profiles: |
    Non-negative profiles need non-negative scores, which x does not ensure.
  constraint_on_rotating_responses: |
    With Tucker structure the scores rotate, so the responses take no constraint.
  whole_sample_mode: |
    The samples' mode needs a rank below its length, to give scores.
  orders_differ: |
    The models have {ours} and {theirs} modes.
  not_comparable: |
    {what} must be a model, a matrix or a vector.
  tucker_needs_mode: |
    Each mode of a Tucker model has its own components. Name a mode.
  mode_only_for_matrix: |
    Name a mode when comparing a model with a matrix, and only then.
  whole_mode: |
    Mode {dim!r} was left whole, so it has no components.
  bad_order: |
    order must list each of 1 to {rank} once, not {order!r}.
  bad_sizes: |
    Got {count} sizes for {rank} components.
  no_such_component: |
    There is no component {number}: they count from 1 to {rank}.
  component_twice: |
    {numbers!r} names a component twice.
  not_the_fitted_data: |
    x is not the data that this model was fitted to.
  new_weights_needed: |
    The model's weights differ between samples. Give these samples' weights or uncertainties too.
  name_taken: |
    The result uses the name {name!r}, so the data need another for it.
    - Use x.rename({name}=...) first.{in_python:if}
  rank_exceeds_length: |
    Mode {dim!r} has {length} entries, too few for rank {rank}. Lower it, or give None to leave the
    mode whole.
  all_modes_whole: |
    Every mode is left whole, so there is nothing to fit. Lower a rank.
  constraint_on_tucker: |
    Tucker's factors are orthonormal, non-negative or fixed for all components, and mode {dim!r} can
    take no other constraint.
    - Use <parafac=True> for that.
  bad_fixed_basis: |
    Fixed for mode {dim!r} needs a rank in ranks, and as many independent columns.
  tucker_absorb: |
    In a Tucker model the core absorbs that change. Leave out absorb.
  bad_reference: |
    reference must be a fitted model, not {kind}.
  bad_mode_weights: |
    Got {count} weights for {order} modes. Give one for each.
  dependent_columns: |
    A factor with dependent columns cannot be rotated. Lower its rank.
  negative_parts: |
    A composition has no negative parts, but {count} cells are negative, the first at {place}.
    Correct them, and take log-ratios before any centring.
  zero_parts: |
    A zero has no log-ratio, and {count} cells are zero, the first at {place}. Choose a replacement:
    zeros='multiplicative' or zeros='pseudocount'.
  replacements_too_large: |
    The replacements for zeros use up the whole composition at {place}. Give a smaller amount, or
    drop it if it is all zeros.
  bad_scale_function: |
    The function in Scale returned {size:g}, which is not a size.
  function_not_stored: |
    {step} measures each new sample with your function, which a file cannot hold. Use the model
    before saving it, or a named measure.
  function_not_finite: |
    The function in {step} returned {returned!r}, not a finite number.
  bad_width: |
    {name} is one width, or those below and above the line, not {width!r}.
  second_order_needed: |
    rayleigh2 and raman2 need second_order=True.
  amount_needs_rule: |
    amount needs zeros='multiplicative' or zeros='pseudocount'.
  unknown: |
    Unknown {what} {value!r}.
    - Did you mean {nearest!r}?
    - Choose from: {choices:list}.
  not_true_or_false: |
    {name} must be True or False, not {value!r}.
  not_a_whole_number: |
    {name} must be a whole number of at least {least}, not {value!r}.
  out_of_range: |
    {name} must be a number in {interval}, not {value!r}.
  not_symmetric: |
    At {place}, x is not symmetric. Average it with its transpose.
  negative_dissimilarity: |
    At {place}, x is negative.
    - If these are similarities, say <kind='similarity'>.
  dissimilar_to_itself: |
    At {place}, x sets an object apart from itself.
    - If these are similarities, say <kind='similarity'>.
  infinite_cells: |
    {what} has {count} infinite cells, the first at {place}. Correct them, or set them to NaN.
  missing_cells: |
    {what} has {count} missing (NaN) cells, the first at {place}. {cure}
  bad_cell_weight: |
    {what} must be {are_uncertainties:positive|finite, and zero or more} at every observed cell. At
    {place} it is {value:g}.
  empty_slab: |
    {what} has no observed cell at {entries}. Drop what is wholly missing.
    - That is done by {name}.dropna({dim!r}, how='all').{in_python:if}
  too_few_entries: |
    Mode {dim!r} has {length} entries, too few for {rank} components that are {words:and}. Lower the
    rank to {most}{is_smooth:, or raise df|}.
  pattern_leaves_zeros: |
    The Pattern of mode {dim!r} leaves component {component} nothing but zeros{is_smooth:, once it
    is smooth. Raise df|}.
  slices_differ_in_length: |
    {what} has length {length} in mode {dim!r}, and the first has {wanted}.
    - Only the rows may differ.{may_be_ragged:if}
  labels_lacking: |
    {what} lacks {count} of the labels of mode {dim!r}, such as {examples}.
    - It has {offered} there.
    - To go by position, give a plain array.{offered:if}{in_python:if}
  few_rows: |
    The slices {entries} have too few observed rows: the first has {rows}, and at least {least}
    {least:is needed|are needed, one for each component}. Drop them{least:|, or lower the rank}.

part:
  takes_long: |
    This is taking a while.
    - For a first look, <tol={tol}> ends each fit sooner.{is_tight:if}
    - <n_starts=3> searches less widely.{has_starts:if}
    - The highest ranks take the longest, so a scan of fewer is much quicker.{scans:if}
  other: |
    {text}
  at: |
    {place}:
  at_option: |
    {place}, <{option}>:
  or_a_function: |
    - Or give a function.{in_python:if}
  or_a_model: |
    - Or give a model or matrices.{in_python:if}
  pairs_needed: |
    INDSCAL needs every pair, in both triangles.
  loadings_needed: |
    Loadings must be complete.
  responses_must_be_complete: |
    Drop those samples from x, or fill the gaps.
  cells_needed_to_predict: |
    This model was saved by a release that took no gaps. Fit it again, or fill them.
  or_a_code: |
    Or a code of multiway.
  in_slice: |
    In the slice {entries}:
  for_tucker2: |
    For Tucker2, give None as one mode's rank.
  compress_less: |
    Lower the ranks, or fit without compressing first.
  against_runaways: |
    - Try a lower <rank>, or fewer gaps: a narrower mask, or zeros where no signal can be.
    - It may also help to set <nonneg=True>.
    - A penalty holds a component in: <ridge=True>.
    - A single peak is asked for by <unimodal=True>.
  too_little_observed: |
    Too little of it is observed in that sample.
  zero_for_none: |
    Write 0 for none.
