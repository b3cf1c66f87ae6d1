# The quick run. README.md in this folder explains every key.
results: results
seed: 1
block_size: 20

studies:
  # Todorov et al. (2023): classical and robust CP under outliers and over-factoring.
  robust:
    replicates: 20
    simulate:
      shape: [100, 20, 20]
      rank: 3
      congruence: 0.5
      homoscedastic: 0.2
      heteroscedastic: 0.15
    outliers:
      kind: [bad_leverage, good_leverage]
      fraction: [0, 0.2]
    extra_components: [0, 1]
    solvers:
      C: {solver: als}
      R-ALS: {solver: als, robust: {pca_rank: 3}}
      R-INT2: {solver: int2, robust: {pca_rank: 3}}
      R-auto: {solver: auto, robust: {pca_rank: 3}}

  # Simonacci and Gallo (2022), on smaller tensors.
  four_way:
    replicates: 5
    simulate:
      shape: [20, 20, 20, 20]
      rank: 3
      congruence: [0.2, 0.5]
    extra_components: [0, 1]
    solvers:
      QALS: {solver: als, init: random, n_starts: 10, tol: 1.0e-6}
      QINT-2: {solver: int2, init: random, n_starts: 10, tol: 1.0e-6}
      auto: {init: random, n_starts: 10, tol: 1.0e-6}

  # Bro and Andersson (1998), on simulated data.
  compression:
    replicates: 5
    simulate:
      shape: [60, 100, 30]
      rank: 3
      congruence: 0.7
    compress:
      method: [tucker3, tucker1]
      ranks: [3, 5]
    solvers:
      ALS: {solver: als, tol: 1.0e-6}

  kinetic:
    dataset: {name: kinetic}
    components: 3
    solvers:
      QALS: {solver: als}
      auto: {}
      R-auto: {solver: auto, robust: true}

  # Todorov et al. (2023), Table 9 and Figure 1. It needs a download, so it runs only by name.
  dorrit:
    default: false
    replicates: 5
    dataset: {name: dorrit}
    components: [4, 5]
    solvers:
      R-ALS: {solver: als, robust: true}
      R-INT2: {solver: int2, robust: true}
      R-auto: {solver: auto, robust: true}
