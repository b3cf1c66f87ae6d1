# Figures.
# ../wording.py says how a sentence is written. A line that starts with a dash begins a further one.

UserWarning:
  no_font: |
    Some labels have letters that no installed font can draw, and the figures show boxes in their
    place. Install a font for that script, such as one of the Noto family, and delete Matplotlib's
    list of fonts, fontlist-*.json.

InputError:
  plot_needs_calibration: |
    Only the result of cpkit.calibrate has calibration lines.
  landscape_needs_data: |
    A model does not keep its data. Call landscape(x, model).
  landscape_needs_two_modes: |
    A landscape needs two modes besides the samples and those held by at.
  plot_needs_cellwise_fit: |
    Only a cellwise fit marks cells. Use robust=cpkit.Robust(cells=True).
  plot_needs_robust_fit: |
    Only a robust fit runs ROBPCA. Fit with robust=True.
  plot_needs_two_components: |
    This plot needs two components, and there is one. Use plot.loadings.
  bad_components: |
    components must name two, such as (1, 2), not {components!r}.
  plot_needs_indscal: |
    A group space needs an INDSCAL model. Use plot.paired_components.
  plot_needs_tucker: |
    A joint biplot needs a Tucker model. For CP, use plot.per_component.
  bad_modes: |
    modes must name two different modes, not {modes!r}.
  path_needs_rows: |
    Each slice has its own rows, so its path can only run along those.
  modes_not_different: |
    The samples, along and variables must be three different modes.
  plot_needs_regression: |
    Only a model from cpkit.mcr or cpkit.npls predicts numbers, and not one of classes.
  plot_needs_tensor: |
    This plot needs a model of a tensor. For slices, use plot.loadings.
  no_such_entry: |
    Mode {dim!r} has no entry {label!r}. Its labels begin {first}.
  drawn_mode_held: |
    Mode {dim!r} is drawn, so at cannot hold it.
  entry_needed: |
    Choose one entry of mode {dim!r}, as in at={example}.
  bad_axes: |
    ax must be Matplotlib axes, not {ax!r}. Give options by keyword.
  wrong_number_of_axes: |
    Got {given} axes for {count} panels. Give one for each.
