citation: Beyond the papers

items:
  table_four_way_solvers:
    studies: [four_way_solvers]
    caption: >-
      All four-way solvers from ten random starts. Time includes the compression, and the excess is
      relative to the least loss that any solver found; both are medians. The solver auto compresses
      by itself and always ends on the full tensor.
  figure_four_way_solvers:
    studies: [four_way_solvers]
    caption: Time, iterations and excess loss of all four-way solvers, with and without compression.
