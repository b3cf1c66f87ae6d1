citation: The manual of multiway

examples:
  alcohol:
    data: alcohol
    rank: 3
    options: &scaled
      preprocess: [center: {mode: year}, scale: {mode: measure, by: rms}]
      sample_mode: state
  alcohol_smooth: {data: alcohol, rank: 3, options: {<<: *scaled, constraints: {year: smooth}}}
  alcohol_structured:
    data: alcohol
    rank: 3
    options:
      <<: *scaled
      constraints:
        year: smooth
        measure: {pattern: {free: [[1, 0, 0], [1, 0, 0], [0, 1, 0], [0, 1, 0], [0, 0, 1], [0, 0, 1]]}}

items:
  table_fits:
    models: &fits [alcohol, alcohol_smooth, alcohol_structured]
    caption: "Three CP components of US alcohol consumption: free, smooth over the years, and also one to each type of drink."
  figure_alcohol:
    models: *fits
    caption: >-
      Loadings of the three fits of US alcohol consumption. In the first two, components cancel
      each other, so only the third can be read.

# The manual prints no results. These come from running its example in multiway 1.0-7.
claims:
  - &losses
    item: table_fits
    quantity: Loss, against a run of multiway
    measure: member
    column: sse
    rule: loss
    by: [model]
    rows: [[alcohol, 2344.790], [alcohol_structured, 3583.510]]
    why: >-
      Two components cancel each other, so the loss keeps falling as they grow, and multiway stopped
      at its limit of iterations.

conclusions:
  - says: The example's free and structured fits end at the losses that multiway finds.
    checks: [*losses]
