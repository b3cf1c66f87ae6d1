studies:
  robust: false
  four_way: false
  compression: false
  kinetic: false
  staged:
    replicates: 4
    simulate: {shape: [30, 10, 8], rank: 2}
    solvers: {als: {}, int2: {}}
  streamed:
    keep_tensors: false
    replicates: 20
    simulate: {shape: [100, 20, 20], rank: 3}
    outliers: {kind: good_leverage, fraction: 0.2}
    extra_components: 1
    solvers:
      R-ALS: {solver: als, robust: true}
      R-INT2: {solver: int2, robust: true}
