# snakemake choosing_ranks --cores 2 --configfile examples/studies/choosing_ranks.yaml
studies:
  choosing_ranks:
    replicates: 10
    keep_tensors: false
    simulate:
      call: "examples.studies.choosing_ranks:make"
      options: {shape: [30, 10, 10]}
      levels: {rank: [2, 4], noise_share: [0.15, 0.6]}
    # Each rule chooses among the ranks from 1 to this.
    components: 6
    solvers:
      hull: {rank_rule: hull}
      diffit: {rank_rule: diffit}
      core_consistency: {rank_rule: core_consistency}
      scan: {rank_rule: scan}
      gain:
        call: "examples.studies.choosing_ranks:until_little_is_gained"
        rank_rule: own
        levels: {percent: [1, 5]}
