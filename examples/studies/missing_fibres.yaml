# snakemake missing_fibres --cores 2 --configfile examples/studies/missing_fibres.yaml
studies:
  missing_fibres:
    replicates: 10
    simulate:
      call: "examples.studies.missing_fibres:make"
      options: {shape: [30, 25, 20], rank: 3, noise: 0.1}
      levels: {missing: [0.6, 0.8], gaps: [cells, fibres]}
    solvers:
      auto: {}
      imputing: {call: "examples.studies.missing_fibres:imputing_als", options: {sweeps: 200}}
    figures:
      by_missing: {call: "examples.studies.missing_fibres:draw"}
