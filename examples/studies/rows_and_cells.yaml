# snakemake rows_and_cells --cores 2 --configfile examples/studies/rows_and_cells.yaml
studies:
  rows_and_cells:
    replicates: 10
    simulate: {shape: [50, 20, 20], rank: 2, missing: 0.1}
    outliers:
      call: "examples.studies.rows_and_cells:spoil"
      options: {size: 7}
      levels: {rows: [0, 0.1], cells: [0, 0.1]}
    measures:
      clean_error: {call: "examples.studies.rows_and_cells:clean_error"}
    solvers:
      classical: {solver: auto}
      rowwise: {solver: auto, robust: true}
      cellwise: {solver: auto, robust: {cells: true}}
