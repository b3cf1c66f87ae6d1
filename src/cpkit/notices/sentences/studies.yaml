# The config, studies and simulation.
# ../wording.py says how a sentence is written. A line that starts with a dash begins a further one.

InputError:
  config_too_large: |
    {what} holds more than {most:,} values.
  config_too_deep: |
    {what} is nested too deeply, or holds itself.
  config_not_utf8: |
    {path}, line {line}: a config must be UTF-8, and this one is not. Choose that encoding under
    'Save as' in your editor.
  config_not_text: |
    {path}: a config must be UTF-8, and this one is UTF-16 or no text.
  config_nested: |
    {path} is nested too deeply.
  repeated_key: |
    {path}, line {line}: the key {key!r} is repeated.
  module_not_found: |
    Cannot find the module of {call!r}. Put {file}.py in the folder where the workflow runs, or
    install its package.
  design_rank_too_high: |
    {place}: rank {rank} exceeds a length in {shape}.
  bad_compression_ranks: |
    {place}: compression ranks {ranks} need one entry for each mode.
  call_and_command: |
    {place}: give `call` or `command`, not both.
  options_for_command: |
    {place}: `options` is for `call`. Put a command's in `command`.
  seed_in_options: |
    {place}: the study gives each fit its seed. Take it out of `options`.
  cells_for_own_solver: |
    {place}: `cells` is for cpkit's solvers. Yours is judged by samples.
  compress_for_own_solver: |
    {place}: your own solver gets whole tensors. Set `compress: false`.
  own_solver_needed: |
    {place}: `{key}` needs `call` or `command`.
  solver_not_for_model: |
    {place}: {model} has the solvers auto and als.
  shared_core_for_parafac2: |
    {place}: parafac2 takes no shared core. Set `compress: false`.
  stray_interim_tol: |
    {place}.solvers.{label}: interim_tol is only for int and int2.
  preprocess_in_simulation: |
    {place}.solvers.{label}: preprocess needs `dataset` and no `compress`, since a simulation's
    truth and a shared core belong to the data as they were.
  no_solver: |
    {place}.solvers: every solver is switched off.
  no_component_left: |
    {place}: extra_components {extras} leaves no component to fit.
  fraction_too_high: |
    {place}: fraction {fraction} leaves no regular sample.
  widths_needed: |
    Only an analysis estimates the widths of scatter. Give them.
  interim_tol_without_stages: |
    interim_tol is only for the solvers int and int2.
  not_this_simulation: |
    The model was not fitted to this simulation, with its samples first.
  not_a_simulation: |
    Expected the Dataset that cpkit.study.generate returns.
  bad_simulation_shape: |
    shape must list three or more lengths, not {shape!r}.
  too_many_outliers: |
    {count} more outliers would leave no regular sample. Lower the fraction.
  dataset_range_of_words: |
    Cannot select a range of {dim!r}: its labels are not numbers.
  empty_selection: |
    Nothing of {name} is left after the selection: {sizes}.
  invalid_config: |
    The config is not valid:{problems:lines}
  key_for_own_solver: |
    {place}: `{key}` is for cpkit's solvers. Put your own {is_call:under `options`|in `command`}.
  function_not_loaded: |
    {call} cannot be used. {cause}
  wrong_signature: |
    {call} is called with ({given:list}), and does not take that: {cause}.
  function_raised: |
    {call} raised {cause}
  function_returned: |
    {call} returned {what}. {flaw}
  trial_crashed: |
    The trial of its functions ended with status {status}. The lines above may say why.
  truth_needed: |
    The generator returned no factors, so the rank is unknown. Set `components`.
  replicates_unlike: |
    {name} has other dimensions in one replicate than in the next.
  column_taken: |
    {place}: the name {name!r} is taken, by cpkit or by another part of the study. Choose another.
  option_and_level: |
    {place}: {name!r} is under both `options` and `levels`.
  name_or_path: |
    {place}.dataset needs either `name` or `path`.
  study_needs_tensor: |
    A study needs a tensor of three or more modes, and {path} holds a matrix or slices of different
    lengths. `cpkit inspect` shows how it is read.
  slabs_need_four_modes: |
    {place}Missing slabs need four modes. In three, a slab is all that a sample has, and no solver
    could fill it in. Take fibres.
  too_many_gaps: |
    With {share:g} of the {pattern} missing, some entry of a mode would have none left.
  rule_for_own_solver: |
    {place}: a solver of your own chooses the rank itself, with `rank_rule: own`.
  rule_not_for_fit: |
    {place}: `rank_rule` is for parafac and parafac2, without `compress`.
  environment_gone: |
    The conda environment that {path} names is gone. Delete that file, and run again.
  stage_file_gone: |
    {name} is missing from {folders:or}. Delete the folder, and run again.
  no_results: |
    {folder} holds no finished study. Run Snakemake first, or name the results with --results.
  several_results: |
    {folder} has results in {found:and}. Choose one with --results.
  run_is_stale: |
    The code or the data of the study {study} have changed since it ran. Run it again, or delete its
    results.
  not_a_bundle: |
    {path} is no bundle of cpkit's: it lacks the manifest.
  bundle_damaged: |
    {path} is damaged, or is no zip file: {cause}.
  bundle_too_large: |
    {path} would unpack to {megabytes:,} MB or to too many files. Such a bundle may have {most:,} MB.
  bundle_leaves_folder: |
    {path} is refused: {name!r} is a link, or lies outside its folder.
  four_modes_needed: |
    four_way_table needs four modes, and {path} has not.
    - It has the modes {dims}.
    - It is ragged.{is_ragged:if}

part:
  not_as_described: |
    {description}
    - Got {given}.
  flaw_not_a_simulation: |
    Expected (x, factors) as arrays, or a Dataset with the tensor as x.
  flaw_not_a_dataset: |
    Expected the Dataset that it was given, with its changes.
  flaw_not_numbers: |
    The tensor and the factors must be arrays of real numbers.
  flaw_few_modes: |
    The tensor needs three or more modes, none of them empty.
  flaw_factors: |
    For a tensor of shape {shape}, the factors must be one matrix for each mode, with a row for each
    entry and the same number of columns.
  flaw_not_finite: |
    The tensor holds infinity or only NaN, or the factors are not finite.
  flaw_planted: |
    planted must have a word for each sample, and "regular" for at least one.
  flaw_our_name: |
    The names {names:and} are cpkit's. Rename that mode or variable.
  flaw_not_storable: |
    {name} must be numbers or text, under a name without a slash.
  flaw_not_a_number: |
    Expected one number.
  flaw_not_a_figure: |
    Expected a Matplotlib figure.
  or_name_solver: |
    Or set `solver:` under this label.

reason:
  solver_timed_out: |
    It was stopped at its `timeout` of {seconds:g} s.
  solver_gave_no_answer: |
    It ended its process without an answer: see the log.
  solver_wrote_no_file: |
    It wrote no {name} into the folder that it was given.
  solver_file_not_numbers: |
    {name} must hold only numbers and commas, without a header: {cause}
  solver_report_unclear: |
    {name} has the line {line!r}. Expected `name: number`, where the name is one of {names:list}.
  solver_losses_unclear: |
    {name} must have two columns: the seconds so far, and the loss.
  solver_not_found: |
    There is no program {program!r} to run. Install it, and give each argument as an entry of its
    own.
  solver_failed: |
    It ended with status {status}.
    - {printed}
  solver_other_shapes: |
    It returned matrices of the shapes {shapes}. Expected {wanted}.
  solver_not_finite: |
    It returned NaN, infinity or complex numbers.
