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

  # Beyond the papers: which kind of fit withstands which kind of contamination?
  contamination:
    default: false
    keep_tensors: false
    replicates: 20
    simulate: {shape: [50, 20, 20], rank: 3, missing: [0, 0.2]}
    outliers:
      kind: [good_leverage, bad_leverage, residual, bad_cells]
      fraction: [0, 0.1]
    solvers:
      classical: {solver: auto}
      rowwise: {solver: auto, robust: true}
      cellwise: {solver: auto, robust: {cells: true}}

  # A solver from outside cpkit, as a Python function.
  tensorly_race:
    default: false
    replicates: 10
    simulate: {shape: [30, 20, 20], rank: 3, congruence: [0.3, 0.7]}
    solvers:
      TensorLy: {call: "workflow.solvers.with_tensorly:als", options: {tol: 1.0e-8}}
      als: {}
      auto: {}

  # And as a command, on a slice of the grid of Todorov et al. It needs R with rrcov3way.
  rrcov3way_race:
    default: false
    keep_tensors: false
    replicates: 10
    simulate: {shape: [100, 20, 20], rank: 3, congruence: [0.3, 0.5, 0.7]}
    outliers: {kind: bad_leverage, fraction: 0.2}
    extra_components: 1
    solvers:
      R-ALS: {solver: als, robust: {pca_rank: 3}}
      R-INT2: {solver: int2, robust: {pca_rank: 3}}
      rrcov3way-ALS: {command: [Rscript, workflow/solvers/with_rrcov3way.R, als, 3], robust: true}
      rrcov3way-INT2: {command: [Rscript, workflow/solvers/with_rrcov3way.R, int2, 3], robust: true}

# The studies behind the target `published`. Here they have few conditions and replicates, and
# small four-way tensors. laptop.yaml and paper.yaml restore the papers' designs.
published:
  default: false
  scale: quick
  four_way_table: false
  studies:
    todorov_interim:
      replicates: 2
      simulate: {shape: [50, 50, 50], rank: [3, 5], congruence: [0.3, 0.7]}
      outliers: {kind: bad_leverage, fraction: 0.2}
      solvers:
        R-INT2-1: {solver: int2, interim_tol: 1.0e-1, robust: &pca_3 {pca_rank: 3}}
        R-INT2-2: {solver: int2, interim_tol: 1.0e-2, robust: *pca_3}
        R-INT2-3: {solver: int2, interim_tol: 1.0e-3, robust: *pca_3}
        R-INT2-4: {solver: int2, interim_tol: 1.0e-4, robust: *pca_3}
        R-INT2-5: {solver: int2, interim_tol: 1.0e-5, robust: *pca_3}
        R-INT2-6: {solver: int2, interim_tol: 1.0e-6, robust: *pca_3}
        R-INT2-7: {solver: int2, interim_tol: 1.0e-7, robust: *pca_3}
        R-INT2-8: {solver: int2, interim_tol: 1.0e-8, robust: *pca_3}
        R-auto: {solver: auto, robust: *pca_3}
    todorov_main:
      replicates: 2
      simulate: {shape: [100, 20, 20], rank: [3, 5], congruence: [0.3, 0.5]}
      outliers: {kind: [bad_leverage, good_leverage, residual], fraction: [0, 0.1, 0.2]}
      extra_components: [0, 1]
      solvers:
        C: {solver: als}
        R-ALS: {solver: als, robust: {pca_rank: 3}}
        R-INT2: {solver: int2, robust: {pca_rank: 3}}
        R-auto: {solver: auto, robust: {pca_rank: 3}}
    todorov_large:
      replicates: 3
      simulate: {shape: [100, 100, 20], rank: 3, congruence: 0.5}
      outliers: {kind: bad_leverage, fraction: [0, 0.1, 0.2]}
      extra_components: [0, 1]
      solvers:
        C: {solver: als}
        R-ALS: {solver: als, robust: {pca_rank: 3}}
        R-INT2: {solver: int2, robust: {pca_rank: 3}}
        R-auto: {solver: auto, robust: {pca_rank: 3}}
    todorov_dorrit:
      replicates: 2
      dataset: {name: dorrit}
      components: [4, 5]
      solvers:
        R-ALS: {solver: als, robust: true}
        R-INT2: {solver: int2, robust: true}
        R-auto: {solver: auto, robust: true}
    simonacci:
      replicates: 4
      # The paper states its noise as a share of the whole tensor.
      simulate: {shape: [14, 14, 14, 14], rank: 3, congruence: [0.2, 0.5, 0.9], noise_scaling: array}
      extra_components: [0, 1]
      solvers:
        QALS: {solver: als, init: random, n_starts: 10, tol: 1.0e-6}
        QINT-2: {solver: int2, init: random, n_starts: 10, tol: 1.0e-6}
        auto: {init: random, n_starts: 10, tol: 1.0e-6}
    four_way_solvers:
      replicates: 3
      simulate: {shape: [14, 14, 14, 14], rank: 3, congruence: [0.2, 0.9], noise_scaling: array}
      extra_components: [0, 1]
      compress: {ranks: 5}
      solvers:
        QALS: {solver: als, init: random, n_starts: 10, tol: 1.0e-6}
        AQLD: {solver: atld, init: random, n_starts: 10, tol: 1.0e-6, max_iter: 200}
        SWAQLD: {solver: swatld, init: random, n_starts: 10, tol: 1.0e-6, max_iter: 200}
        QINT: {solver: int, init: random, n_starts: 10, tol: 1.0e-6}
        QINT-2: {solver: int2, init: random, n_starts: 10, tol: 1.0e-6}
        auto: {init: random, n_starts: 10, tol: 1.0e-6}
    bro_amino:
      replicates: 1
      # The paper names 51 excitations, but its Tables 2 and 3 are those of all 61.
      dataset: {name: amino}
      components: [2, 3, 4]
      compress: {method: [tucker3, tucker1], ranks: [2, 3, 4, 5, 6, 7]}
      solvers:
        ALS: {solver: als, tol: 1.0e-6}
    bro_sugar:
      replicates: 1
      dataset: {name: sugar, select: {emission: [375, 560]}}
      components: 3
      compress: {method: [tucker3, tucker1], ranks: [3, 4, 5, 6, 7]}
      solvers:
        ALS: {solver: als, tol: 1.0e-6}
