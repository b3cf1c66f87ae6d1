citation: Todorov, Simonacci, Gallo and Trendafilov (2023)

designs:
  todorov_interim:
    shape: [50x50x50]
    rank: [3, 5]
    congruence: [0.2, 0.3, 0.4, 0.5, 0.6, 0.7]
    <<: &noise
      homoscedastic: [0.15, 0.2, 0.25]
      heteroscedastic: [0.1, 0.15, 0.2]
      noise_scaling: [fibre]
  todorov_main: {shape: [100x20x20], rank: [3, 5], congruence: [0.3, 0.4, 0.5, 0.6, 0.7], <<: *noise}
  todorov_large: {shape: [100x100x20], rank: [3], congruence: [0.3, 0.4, 0.5, 0.6, 0.7], <<: *noise}

examples:
  dorrit_int2: {data: dorrit, rank: 4, options: {solver: int2, robust: true}}
  dorrit_als: {data: dorrit, rank: 4, options: {solver: als, robust: true}}

items:
  table_6:
    studies: [todorov_interim]
    caption: Fault recoveries of R-INT2 by interim tolerance, with 20% bad leverage points.
  table_7:
    studies: [todorov_main]
    caption: Fault recoveries, and the fits that met a swamp, with bad leverage points. C is classical ALS.
  table_8:
    studies: [todorov_main]
    caption: Median time, median iterations over all steps, and fault recoveries, with good leverage points.
  table_9:
    studies: [todorov_dorrit]
    models: [dorrit_int2, dorrit_als]
    caption: The robust solvers on the Dorrit data. The time saved is relative to the first solver.
  table_residual_outliers:
    studies: [todorov_main]
    caption: Median time, median iterations and fault recoveries with residual outliers, which the paper reports in words.
  table_large_tensors:
    studies: [todorov_large]
    caption: Median time, median iterations and fault recoveries on the larger tensors, with bad leverage points.
  table_agreement:
    studies: [todorov_main, todorov_large]
    caption: Each robust solver against R-ALS on the same tensors. Two losses differ if they are more than 1e-4 apart.
  figure_1:
    models: [dorrit_int2]
    caption: The four kinds of sample, planted in a simulated tensor (left), and the Dorrit data at four components (right), both fitted by R-INT2.
  figure_2:
    studies: [todorov_interim]
    caption: Time and iterations of R-INT2 by interim tolerance, with 20% bad leverage points, over all ranks, congruences and noise levels.
  figure_3:
    studies: [todorov_main]
    caption: MSE of the regular samples by the share of bad leverage points, over all congruences and noise levels.
  figure_4:
    studies: [todorov_main]
    caption: MSE with 20% bad leverage points at F = R = 3, by congruence at the middle noise level (left) and by noise at the middle congruence (right).
  figure_5:
    studies: [todorov_main]
    caption: Angle between the true and the estimated B loadings, by the share of bad leverage points.
  figure_6:
    studies: [todorov_main]
    caption: Angle between the true and the estimated C loadings, by the share of bad leverage points.
  figure_7:
    studies: [todorov_main]
    caption: Time and iterations of the robust solvers with 20% bad leverage points, over all congruences and noise levels.
  figure_8:
    studies: [todorov_main]
    caption: Time and iterations at R = 5, by the share of bad leverage points.
  figure_9:
    studies: [todorov_large]
    caption: Time and iterations on the larger tensors, by the share of bad leverage points.
  figure_10:
    studies: [todorov_main]
    caption: Time and iterations of the robust solvers with 20% bad leverage points, by rank and congruence.
  figure_11:
    studies: [todorov_main]
    caption: Time and iterations at R = 3, by the share of good leverage points.
  figure_residual_outliers:
    studies: [todorov_main]
    caption: Time and iterations at R = 3, by the share of residual outliers.

claims:
  - &faults
    item: table_6
    quantity: "Fault recoveries (%), {solver}"
    measure: rate
    column: fault_recovery
    rule: rate
    study: todorov_interim
    where: {rank: 5, congruence: 0.7}
    by: []
    across: {solver: [R-INT2-1, R-INT2-2, R-INT2-3, R-INT2-4, R-INT2-5, R-INT2-6, R-INT2-7, R-INT2-8]}
    rows: [[0.44, 1.33, 3.33, 6.33, 8.89, 9.44, 9.67, 10.11]]
  - &table_7
    <<: *faults
    item: table_7
    study: todorov_main
    where: {outliers: bad_leverage}
    by: [rank, components, fraction]
    across: {solver: [C, R-ALS, R-INT2]}
    rows:
      - [3, 3, 0, 0.4, 0.2, 0.6]
      - [3, 3, 0.1, 98.2, 0.2, 0.6]
      - [3, 3, 0.2, 98.8, 0.2, 0.8]
      - [3, 4, 0, 0.6, 1.0, 0.1]
      - [3, 4, 0.1, 0.0, 0.7, 0.1]
      - [3, 4, 0.2, 0.0, 0.4, 0.1]
      - [5, 5, 0, 4.3, 4.1, 4.8]
      - [5, 5, 0.1, 95.1, 4.6, 5.7]
      - [5, 5, 0.2, 95.0, 5.0, 6.6]
      - [5, 6, 0, 1.4, 1.4, 1.4]
      - [5, 6, 0.1, 1.6, 1.7, 1.7]
      - [5, 6, 0.2, 0.1, 2.2, 2.1]
  - <<: *table_7
    quantity: "Swamps (%), {solver}"
    column: swamped
    rule: rare
    rows:
      - [3, 3, 0, 0/4500, 0/4500, 0/4500]
      - [3, 3, 0.1, 0/4500, 0/4500, 0/4500]
      - [3, 3, 0.2, 0/4500, 0/4500, 0/4500]
      - [3, 4, 0, 13/4500, 7/4500, 0/4500]
      - [3, 4, 0.1, 1/4500, 14/4500, 1/4500]
      - [3, 4, 0.2, 0/4500, 11/4500, 5/4500]
      - [5, 5, 0, 1/4500, 2/4500, 2/4500]
      - [5, 5, 0.1, 0/4500, 2/4500, 0/4500]
      - [5, 5, 0.2, 0/4500, 2/4500, 2/4500]
      - [5, 6, 0, 8/4500, 10/4500, 3/4500]
      - [5, 6, 0.1, 4/4500, 10/4500, 7/4500]
      - [5, 6, 0.2, 4/4500, 14/4500, 14/4500]
  - <<: *table_7
    item: table_8
    where: {outliers: good_leverage}
    rows:
      - [3, 3, 0, 0.42, 0.36, 0.73]
      - [3, 3, 0.1, 0.00, 0.09, 0.13]
      - [3, 3, 0.2, 0.00, 0.11, 0.22]
      - [3, 4, 0, 0.38, 0.62, 0.04]
      - [3, 4, 0.1, 52.80, 36.40, 0.07]
      - [3, 4, 0.2, 75.04, 70.31, 0.16]
  - &times
    item: table_8
    quantity: "Time, {solver} / R-ALS"
    measure: ratio
    column: cpu_seconds
    against: {solver: R-ALS}
    rule: time
    study: todorov_main
    where: {outliers: good_leverage, rank: 3}
    by: [components, fraction]
    across: {solver: [C, R-INT2]}
    rows:
      - [3, 0, 0.08/0.62, 0.54/0.62]
      - [3, 0.1, 0.09/0.89, 0.74/0.89]
      - [3, 0.2, 0.09/0.96, 0.80/0.96]
      - [4, 0, 0.15/0.94, 0.81/0.94]
      - [4, 0.1, 7.35/10.05, 1.03/10.05]
      - [4, 0.2, 12.88/33.79, 1.13/33.79]
    why: >-
      A sweep takes so little time here that a short fit is mostly its fixed cost: the start and the
      diagnostics, and for a robust fit ROBPCA and the MCD. Those weigh otherwise in the paper's R
      code.
  - &dorrit_times
    <<: *times
    item: table_9
    study: todorov_dorrit
    where: {}
    by: [components]
    across: {solver: [R-INT2]}
    rows: [[4, 4.08/5.97], [5, 5.25/8.8]]
    why: >-
      The saving arises in the concentration steps, and turns on their first subset. In rrcov3way
      0.6-1, INT-2 takes 0.67 and 0.58 of the iterations of ALS at four and five components, but 0.96
      and 0.42 when ROBPCA is given three components. In cpkit, one to eight such components give
      from 0.67 to 2.1. The last fit is the same every time.
  - &dorrit
    item: table_9
    quantity: "Fit (%), {solver}"
    measure: value
    column: fit_percent
    rule: digits
    study: todorov_dorrit
    by: [components]
    across: {solver: [R-ALS, R-INT2]}
    rows: [[4, 98.73, 98.73], [5, 98.87, 98.87]]
  - <<: *dorrit
    quantity: "Iterations of the last fit, {solver}"
    column: n_iter
    rule: iterations
    rows: [[4, 216, 205], [5, 297, 241]]
  - item: table_9
    quantity: Largest gap to the loadings of R-ALS
    measure: loading_gap
    where: {model: dorrit_int2}
    against: {model: dorrit_als}
    rule: range
    published: [null, 0.001]
    why: >-
      Both fits stop at the tolerance of 1e-8, a little short of the optimum. At 1e-10 the gap is
      0.0002.
  - &dorrit_flags
    item: figure_1
    quantity: Bad leverage points among samples 2, 3 and 5
    measure: flagged
    column: bad_leverage
    where: {model: dorrit_int2, samples: [2, 3, 5]}
    rule: count
    published: 3

  - <<: *table_7
    item: table_large_tensors
    study: todorov_large
    across: {solver: [R-ALS]}
    rows: [[3, 4, 0, 10], [3, 4, 0.1, 10], [3, 4, 0.2, 10]]
    why: >-
      No cause was found. The paper says only that the rate nears 10%, for all shares of outliers
      together. Ours rises as it describes, but less where there are more outliers.
  - <<: *table_7
    item: table_residual_outliers
    quantity: "Fault recoveries (%), {solver}, as with bad leverage"
    where: {outliers: residual}
    across: {solver: [R-ALS, R-INT2]}
    rows: [[3, 3, 0.2, 0.2, 0.8], [3, 4, 0.2, 0.4, 0.1]]

  # The paper pools its comparisons of fit without saying over which ranks. These pool both.
  - &agreement
    item: table_agreement
    quantity: Loss of R-INT2 differs from R-ALS (%)
    measure: unequal
    column: sse
    against: {solver: R-ALS}
    rule: rate
    study: todorov_main
    where: {solver: R-INT2, outliers: bad_leverage, fraction: 0.2}
    by: [extra]
    rows: [[0, 1], [1, 27]]
    why: >-
      The paper prints that ATLD updates A, B and then C, as cpkit does, but rrcov3way 0.6-1 updates
      B, C and then A, which leads a surplus component to other optima. On the same 90 tensors the
      two losses differed 28 times in rrcov3way, 16 times in cpkit, and 28 times in cpkit with that
      other order.
  - &lower
    <<: *agreement
    quantity: Loss of R-INT2 is lower (%)
    measure: lower
    rows: [[0, 54], [1, 50]]
    why: ""
  - <<: *agreement
    quantity: Loss of R-INT2 differs from R-ALS (%), 100×100×20
    study: todorov_large
    why: ""
    rows: [[0, 0.04], [1, 18]]
  - <<: *lower
    quantity: Loss of R-INT2 is lower (%), 100×100×20
    study: todorov_large
    rows: [[0, 61], [1, 54]]
  - <<: *agreement
    where: &good {solver: R-INT2, outliers: good_leverage, fraction: 0.2, rank: 3}
    rule: range
    why: ""
    rows: [[1, [80, null]]]
  - {<<: *lower, where: *good, rows: [[1, 79]]}

  - &early
    item: figure_2
    quantity: Time, interim tolerance 1e-2 / 1e-8
    measure: ratio
    column: cpu_seconds
    study: todorov_interim
    where: {solver: R-INT2-2}
    against: {solver: R-INT2-8}
    rule: range
    published: &less [null, 1]
  - &same
    item: figure_3
    quantity: MSE, R-INT2 / R-ALS
    measure: ratio
    column: mse
    study: todorov_main
    where: {solver: R-INT2, outliers: bad_leverage, fraction: 0.2, rank: 3}
    against: {solver: R-ALS}
    rule: range
    by: [components]
    rows: [[3, [0.99, 1.01]], [4, [0.99, 1.01]]]
  - <<: *same
    quantity: MSE, C / R-ALS
    where: {solver: C, outliers: bad_leverage, fraction: 0, rank: 3}
  - &angle
    <<: *same
    item: figure_5
    quantity: Angle of B, R-INT2 / R-ALS
    column: angle_1
    rows: [[3, [0.9, 1.1]], [4, [0.9, 1.1]]]
  - {<<: *angle, quantity: "Angle of B, R-INT2 / C", against: {solver: C}, rows: [[3, *less], [4, *less]]}
  - {<<: *angle, item: figure_6, quantity: "Angle of C, R-INT2 / R-ALS", column: angle_2}
  - <<: *angle
    item: figure_6
    quantity: Angle of C, R-INT2 / C
    column: angle_2
    against: {solver: C}
    rows: [[3, *less], [4, *less]]
  - &faster
    item: figure_7
    quantity: Time, R-INT2 / R-ALS
    measure: ratio
    column: cpu_seconds
    study: todorov_main
    where: {solver: R-INT2, outliers: bad_leverage, fraction: 0.2}
    against: {solver: R-ALS}
    rule: range
    by: [rank, components]
    rows: [[3, 3, *less], [3, 4, *less], [5, 5, *less], [5, 6, *less]]
  - <<: *faster
    item: figure_8
    quantity: Time, R-INT2 / C
    against: {solver: C}
    rule: time
    rows: [[5, 6, 1]]
  - {<<: *faster, item: figure_9, study: todorov_large, rows: [[3, 3, *less], [3, 4, *less]]}
  - <<: *faster
    item: figure_10
    across: {congruence: [0.3, 0.5, 0.7]}
    rows: [[3, 3, *less, *less, *less], [3, 4, *less, *less, *less], [5, 6, *less, *less, *less]]
  - {<<: *faster, item: figure_10, across: {congruence: [0.3, 0.5]}, rows: [[5, 5, *less, *less]]}
  - &found
    item: figure_11
    quantity: "Good leverage points flagged (%), {solver}"
    measure: mean_percent
    column: detected
    study: todorov_main
    where: {outliers: good_leverage, fraction: 0.2, rank: 3, components: 3}
    rule: rate
    across: {solver: [R-ALS, R-INT2]}
    rows: [[100, 100]]
  - <<: *found
    rule: range
    across: {solver: [C]}
    rows: [[[null, 50]]]
    why: >-
      The paper's own package does not bear this out: on ten such tensors, the classical fit of
      rrcov3way 0.6-1 put as many of these points past the score cutoff as ours did.

beside:
  table_6: R-INT2-k switches from ATLD to ALS at a tolerance of 10 to the power of -k.
  table_7: With bad leverage points. C is classical ALS, R the true rank, and F the fitted one.
  table_8: With good leverage points. Times are relative to that of R-ALS.
  table_9: The Dorrit data. Times are relative to that of R-ALS.

# The bounds are the paper's own words, or lie just beyond the values that it prints.
conclusions:
  - says: Bad leverage points ruin the classical fit, and both robust fits withstand them.
    checks:
      - &ruined
        <<: *table_7
        rule: range
        across: {solver: [C]}
        rows: [[3, 3, 0.2, [90, null]], [5, 5, 0.2, [90, null]]]
      - <<: *ruined
        across: {solver: [R-ALS, R-INT2]}
        rows: [[3, 3, 0.2, &seldom [null, 10], *seldom], [5, 5, 0.2, *seldom, *seldom]]
  - says: R-INT2 is as accurate as R-ALS.
    checks: [*same, *angle]
  - says: With good leverage points and one component too many, R-ALS mostly fails and R-INT2 does not.
    checks:
      - <<: *ruined
        where: {outliers: good_leverage}
        across: {solver: [R-ALS, R-INT2]}
        rows: [[3, 4, 0.2, [50, null], [null, 1]]]
  - says: In that case R-INT2 is also many times faster than R-ALS.
    checks: [{<<: *times, rule: range, across: {solver: [R-INT2]}, rows: [[4, 0.2, [null, 0.2]]]}]
  - says: With bad leverage points R-INT2 is faster than R-ALS.
    checks: [*faster]
  - says: R-INT2 is faster if it switches to ALS early, at a tolerance of 0.01.
    checks: [*early]
  - says: On the Dorrit data both robust fits explain as much, and samples 2, 3 and 5 are bad leverage points.
    checks: [*dorrit, *dorrit_flags]
  - says: On the Dorrit data R-INT2 saves about 40% of the time.
    checks: [*dorrit_times]
