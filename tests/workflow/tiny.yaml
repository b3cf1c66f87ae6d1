block_size: 3
studies:
  robust: false
  four_way: false
  compression: false
  kinetic: false
  tiny:
    replicates: 3
    simulate: {shape: [20, 8, 7], rank: 2, congruence: 0.3, homoscedastic: 0.05, heteroscedastic: 0}
    outliers: {kind: bad_leverage, fraction: 0.2}
    compress: {ranks: 3}
    solvers:
      R-INT2: {solver: int2, robust: true, init: random, tol: 1e-8}
