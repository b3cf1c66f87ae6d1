citation: Simonacci and Gallo (2022)

designs:
  simonacci:
    shape: [50x50x50x50]
    rank: [3]
    congruence: [0.2, 0.5, 0.9]
    homoscedastic: [0.15, 0.2, 0.25]
    heteroscedastic: [0.1, 0.15, 0.2]
    noise_scaling: [array]

examples:
  four_way_table: {data: kinetic, rank: 1, options: {solver: int2, tol: 1.0e-6}}

items:
  figure_1:
    studies: [simonacci]
    caption: Time and iterations of ten random starts at F = R, by congruence and noise.
  figure_2:
    studies: [simonacci]
    caption: Time and iterations of ten random starts at F = R + 1, by congruence and noise.
  figure_3:
    models: [four_way_table]
    caption: >-
      One component of a four-way table in all its modes, fitted by QINT-2. The paper's table of
      Italian academics is not public, so this shows the table that the config names, or else the
      kinetic data.
  table_agreement:
    studies: [simonacci]
    caption: Each solver against QALS on the same tensors. Two losses differ if they are more than 1e-4 apart.
  table_time_tests:
    studies: [simonacci]
    caption: >-
      The gain in mean time over QALS, with Welch's t test and its 95% interval. The paired interval
      resamples tensors. Iterations are means over all ten starts together.
  table_variance_tests:
    studies: [simonacci]
    caption: One-sided F tests at F = R + 1 that the time of QALS varies more than the other solver's.

claims:
  - &pair
    item: table_agreement
    quantity: Loss of QINT-2 differs from QALS (%)
    measure: unequal
    column: sse
    study: simonacci
    where: {solver: QINT-2}
    against: {solver: QALS}
    rule: rare
    published: 4/2700
    why: >-
      Units explain much of this, and not all. Of 24 tensors at F = R + 1, the losses of 11 differed
      as they are, and of one as a share of the total sum of squares. In a run of 27 tensors no pair
      differed at F = R, and at F = R + 1 QINT-2 had the lower loss, as in the paper's four.
  - &loadings
    <<: *pair
    quantity: Loading MSE, QINT-2 / QALS
    measure: ratio
    column: loading_mse
    rule: range
    by: [extra]
    rows: [[0, [0.9, 1.1]], [1, [0.9, 1.1]]]
    why: >-
      With a surplus component, QALS split a true one in two in 3 of 24 tensors, and QINT-2 in none.
      That raises the error of QALS's loadings, but may not be the whole cause.
  - &faults
    item: table_agreement
    quantity: "Fault recoveries (%), {solver}"
    measure: rate
    column: fault_recovery
    study: simonacci
    rule: rate
    across: {solver: [QALS, QINT-2]}
    rows: [[0, 0]]
  - &gain
    <<: *pair
    item: table_time_tests
    quantity: Gain of QINT-2 in mean time (%)
    measure: saving
    column: cpu_seconds
    rule: range
    by: [extra]
    rows: [[0, [17, 32]], [1, [19, 29]]]
    why: >-
      No cause was found. Most of our gain comes from congruence 0.9, where in a run of 27 tensors
      QINT-2 saved four fifths of the iterations at F = R, and half at F = R + 1.
  - &faster
    <<: *gain
    quantity: Gain of QINT-2 in mean time (%), as the t test asks
    rows: [[0, [0, null]], [1, [0, null]]]
    why: ""
  - &scenarios
    <<: *gain
    item: figure_1
    quantity: Time, QINT-2 / QALS, in the scenario where it is largest
    measure: largest_ratio
    rows: [[0, [null, 1]]]
    why: ""
  - &surplus_scenarios {<<: *scenarios, item: figure_2, rows: [[1, [null, 1]]]}
  - &variances
    <<: *scenarios
    item: table_variance_tests
    quantity: Variance of time, QINT-2 / QALS, in the scenario where it is largest
    measure: largest_variance_ratio
    rows: [[1, [null, 1]]]

conclusions:
  - says: QINT-2 reaches the same least-squares solution as QALS.
    checks: [*pair, *loadings]
  - says: From ten random starts, neither solver misses a true component.
    checks: [*faults]
  - says: QINT-2 is faster than QALS on average.
    checks: [*faster]
  - says: It is faster at every level of noise and congruence.
    checks: [*scenarios, *surplus_scenarios]
  - says: With one component too many, its time varies less than that of QALS.
    checks: [*variances]
