# The choice of a rank, resampling and cross-validation.
# ../wording.py says how a sentence is written. A line that starts with a dash begins a further one.

DegeneracyWarning:
  no_skill: |
    No rank clearly predicts better than the mean of the responses does. Do not rely on the
    predictions, and measure more samples.
    - Only {count} groups could be left out, and so few can hardly show that a prediction works.

UserWarning:
  check_failed: |
    {check} could not be made: {cause}

reason:
  ranks_explain: |
    Ranks {ranks} explain {percent:.2f}% of the data.
  nothing_beyond_elbow: |
    Larger models add nothing.
  elbow: |
    Up to them a parameter adds {ratio:.3g} times as much fit as beyond them.
  degenerate_rank: |
    Rank {rank} predicts better, but two of its components cancel each other (degeneracy), as when
    components interact.
    - Scan again with one mode orthogonal, as in <orthogonal={dim}>.
    - A penalty also keeps them apart: <ridge=True>.
    - Or fit a Tucker model with <tucker=True>.
  not_centred: |
    The data are not centred, and a component is spent on what all samples share.
    - Unless zero means that nothing is there, scan again with <center={dim}>.
  carried_by_few: |
    At rank {rank}, one component is carried by only a few samples ({samples:few 15}), so others
    cannot confirm it. Check those samples, and then measure more like them.
    - If they are faulty, fit with <robust=True>.{is_classical:if}
  spent_on_cells: |
    A few cells hold most of the residuals, and a component may be spent on such {are_scans:scatter
    or |}spikes.
    - Scan again with <robust_cells=True>.
    - If they are scatter, mask it with <mask_scatter=True>.{are_scans:if}
  inner_filter: |
    The stronger a sample, the more its scan is dimmed, as by the inner-filter effect. That bends
    the spectra, and components beyond rank {rank} {is_sure:|may }only imitate it. Correct the scans
    by their absorbance, or dilute the samples.
  dominant_variables: |
    {names:and} of {dim} {count:holds|hold} {share:.0%} of the fit, so the model describes little
    else. Unless all share one unit, scale them.
    - For that, set <scale={dim}>.
  components_stable: |
    The components are stable: two halves of the samples give the same ones in {agreeing} of {count}
    splits.
  components_unstable: |
    The components are not stable: two halves of the samples give the same ones in only {agreeing}
    of {count} splits.
  other_ranks_possible: |
    Rank {ranks:or} is possible too.
  no_other_rank: |
    The checks point to no other rank among those that were fitted.
  higher_predicts_better: |
    Rank {rank} predicts clearly better, with an error of {percent:.3g}% on held-out cells.
  weak_evidence: |
    The rank is not firm: {doubts:;}.
  rank_explains: |
    Rank {rank} explains {percent:.2f}% of the {are_counts:deviance|data}.
  held_out_error: |
    Its {are_counts:deviance|error} on held-out cells is {percent:.3g}% of
    {are_counts:that of a constant rate|their sum of squares}.
  held_out_gain: |
    Its {are_counts:deviance|error} on held-out cells is {percent:.3g}% of
    {are_counts:that of a constant rate|their sum of squares}, against {before:.3g}% at rank {lower}.
  halves_agree: |
    Two halves of the samples give the same components in {splits} (congruence {congruence:.3f}).
  dimming_explains: |
    Once dimming is allowed for, rank {rank} leaves nothing but noise.
  rank_rejected: |
    Rank {rank} {faults:and}.
  rank_refused: |
    Rank {rank} could not be fitted: {cause}

InputError:
  scaled_scores: |
    The samples were scaled one by one, so new scores are not in the data's units. Use
    cpkit.fluorescence.intensities(model, new).
  hull_with_constraints: |
    The hull compares free Tucker models. Leave out constraints.
  no_ranks: |
    ranks is empty.
  too_many_ranks: |
    ranks asks for more than {most} ranks. List those to try.
  bad_sample_labels: |
    {what} needs a label for each sample, not {given!r}.
  sample_without_label: |
    {what} has no label for {entries}.
  groups_and_fold_labels: |
    Give groups with a number of folds, or labels as folds, and not both.
  one_fold: |
    All samples are in one fold, so none can be left out.
  alpha_without_mcr: |
    alpha is for the model mcr.
  fold_too_small: |
    A fold leaves {fewest} samples, too few for rank {rank}.
    - Use more <folds>, or a lower rank.
  constant_response: |
    A response is the same in all samples, so there is nothing to predict.
  folds_ran_away: |
    Every fold predicted its cells far worse than the model fits them, so the other cells do not
    determine them. Scale variables that differ much in size, or use a lower rank.
  bad_split: |
    split must be 'random', 'alternating', or one group for each sample.
  bad_groups: |
    split needs a group for every sample, and at least two groups.
  nothing_to_compare: |
    No mode but the samples has components, so halves have nothing to compare.
  half_too_small: |
    A half would have {fewest} samples, and needs at least two.
  nothing_to_resample: |
    No mode but the samples has components, so there is nothing to resample.
  resamples_failed: |
    Only {finished} of {count} resamples could be fitted. Some entry is observed in too few samples,
    or a constraint is tied to the samples.
  tucker_scan: |
    Tucker has a rank for each mode. Use cpkit.validate.tucker_hull.
  spectra_need_cp: |
    This needs a CP model of three modes.
  spectra_need_modes: |
    The modes besides the samples must be called emission and excitation.
  spectra_preprocessed: |
    After {steps}, the loadings are no spectra. Only mask, and scale samples.

part:
  no_clear_elbow: |
    the hull has no clear elbow
  rival_elbow: |
    ranks {ranks} have nearly as sharp an elbow
  mode_at_highest_rank: |
    a mode is at its highest rank, and a higher one might do better
  in_fold: |
    In a fold:
  no_splits: |
    none of {count} splits
  some_splits: |
    {are_few:only |}{agreeing} of {count} splits
  small_gain: |
    adds only {percent:.2g}% of the data
  predicts_no_better: |
    predicts held-out cells no better than {rank:zeros|a lower rank}{is_spared:, so it was not
    split|}
  has_cancelling_components: |
    has components that cancel each other
  has_no_core: |
    has no core consistency
  has_low_core: |
    has a core consistency of {percent:.0f}%
  was_not_split: |
    could not be tried on halves of the samples
  has_unlike_halves: |
    has halves that agree in {splits}
  has_unstable_components: |
    has {count} poorly determined {count:component|components} beside the stable ones
  no_higher_rank: |
    no higher rank than {rank} was fitted, and one might do better
  neighbour_not_fitted: |
    rank {rank} was not fitted, and might do {is_lower:as well|better}
  not_cross_validated: |
    there was no cross-validation
  one_start: |
    only one start found this fit
  has_runaway: |
    a component runs away inside the gaps, so its size means nothing
  has_not_converged: |
    the fit did not converge
  no_rank_passed: |
    no rank passed the checks, and even this one {faults:and}
  no_halves: |
    no split halves were compared, as happens with few samples
  halves_differ: |
    two halves of the samples agree in {splits}
  low_core: |
    the core consistency is low
  next_rank_adds: |
    the next rank still adds {next_percent:.2g}% of the data, beside this one's {percent:.3g}%
  several_plausible: |
    rank {ranks:or} is plausible{is_open:, and nothing rules out more|}
