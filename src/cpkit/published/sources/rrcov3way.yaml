citation: The vignette of rrcov3way

# As in the vignette: ALS from the SVD, to a tolerance of 1e-6 unless it sets another.
examples:
  elind_cp:
    data: elind
    rank: 3
    options: &profiles
      <<: &plain {solver: als, tol: 1.0e-6}
      preprocess: [center: {mode: 0}, scale: {mode: 1}]
  elind_cp_robust: {data: elind, rank: 3, options: {<<: *profiles, robust: true}}
  elind_raw_robust: {data: elind, rank: 2, options: {<<: *plain, robust: {pca_rank: 11}}}
  elind_tucker: {data: elind, rank: [3, 2, 2], options: *plain}
  girls_tucker: {data: girls, rank: [3, 3, 2], options: *profiles}
  girls_cp: {data: girls, rank: 3, options: *profiles}
  girls_cp_2: {data: girls, rank: 2, options: *profiles}
  girls_tucker_robust: {data: girls, rank: [3, 3, 2], options: &robust {<<: *profiles, robust: {pca_rank: 3}}}
  girls_cp_robust: {data: girls, rank: 3, options: *robust}
  kojima_1:
    data: kojima_girls
    rank: 1
    options: &kojima
      solver: als
      tol: 1.0e-10
      preprocess: [center: {mode: 0}, scale: {mode: 1, by: sd}]
      constraints: {girl: orthogonal}
  kojima_2: {data: kojima_girls, rank: 2, options: *kojima}
  kojima_3: {data: kojima_girls, rank: 3, options: *kojima}
  arno: {data: arno, rank: [2, 2, 1], options: {<<: *plain, preprocess: [ilr: {mode: 1}, center: {mode: [0, 1]}]}}
  amino_free: {data: amino, rank: 3, options: *plain}
  amino_nonneg: {data: amino, rank: 3, options: {<<: *plain, constraints: nonneg}}
  rank_one: {data: rank_one, rank: 1, options: *plain}
  rank_one_centred: {data: rank_one, rank: 1, options: {<<: *plain, preprocess: [center: {mode: 0}]}}
  rank_one_less_mean: {data: rank_one_less_mean, rank: 1, options: *plain}
  rank_one_scaled: {data: rank_one, rank: 1, options: *profiles}

items:
  table_1:
    models: [elind_tucker]
    caption: Varimax values of the 3×2×2 Tucker3 model of the OECD electronics data, by the weight of the factors in the joint rotation.
  table_2: {models: [elind_tucker], caption: "The countries' components, unrotated and rotated with weights of 3."}
  table_3: {models: [elind_tucker], caption: "The industries' components, unrotated and rotated with weights of 3."}
  table_4: {models: [elind_tucker], caption: "The years' components, unrotated and rotated with weights of 3."}
  table_5: {models: [elind_tucker], caption: "The core, unrotated and rotated with weights of 3."}
  table_principal_coordinates:
    models: [kojima_3]
    caption: The scales of the parents' behaviour in principal coordinates, the components' weights, and the conditions.
  table_congruences:
    models: [kojima_1, kojima_2, kojima_3]
    caption: Absolute congruences between the girls' scores in the models of one, two and three components.
  table_fits:
    models:
      [elind_cp, elind_cp_robust, elind_raw_robust, rank_one, rank_one_centred, rank_one_less_mean,
       rank_one_scaled, girls_tucker, girls_cp, girls_tucker_robust, girls_cp_robust, kojima_3, arno,
       amino_nonneg, amino_free]
    caption: Every fit that the vignette prints.
  figure_1:
    models: [elind_cp, elind_cp_robust]
    caption: Classical and robust outlier maps of three CP components of the OECD electronics data.
  figure_2:
    models: [elind_cp_robust]
    caption: Countries and industries on the first two components of the robust CP model.
  figure_4:
    models: [elind_raw_robust]
    caption: Eigenvalues of the robust PCA of the OECD electronics data.
  figure_5:
    models: [girls_tucker]
    caption: Mean growth curves of the girls. Starred variables are divided by 10.
  figure_6:
    models: [girls_cp, girls_cp_robust]
    caption: Classical and robust outlier maps of three CP components of the girls.
  figure_7:
    models: [girls_tucker]
    caption: The girls on pairs of Tucker3 components.
  figure_8:
    models: [girls_tucker]
    caption: The variables on pairs of Tucker3 components.
  figure_9:
    models: [girls_cp_2]
    caption: The first of two CP components of the girls, in all modes.
  figure_10:
    models: [girls_tucker]
    caption: The two age components of the Tucker3 model.
  figure_11:
    models: [amino_nonneg]
    caption: Excitation loadings of three non-negative components of the amino acids.
  figure_12:
    models: [girls_tucker]
    caption: Joint biplot of girls and variables for the first age component.
  figure_13:
    models: [girls_tucker]
    caption: Every girl's path through the plane of the variables.
  figure_14:
    models: [girls_tucker]
    caption: The paths of girls 2, 9, 11 and 25.
  figure_15:
    models: [kojima_3]
    caption: The first of three CP components of the parents' behaviour, in all modes.
  figure_16:
    models: [arno]
    caption: Sites and parts of the Arno on the two Tucker3 components.
  figure_17:
    models: [arno]
    caption: Joint biplot of the sites and parts of the Arno.
  figure_18:
    models: [arno]
    caption: Each site's path over the four occasions.
  figure_19:
    caption: The fluorescence landscape of the second amino acid sample.
  figure_20:
    caption: Every sample's excitation spectrum at two emission wavelengths.
  figure_21:
    models: [amino_free, amino_nonneg]
    caption: Emission loadings of three components, (a) unconstrained and (b) non-negative.

claims:
  - &loss
    item: table_fits
    quantity: Loss
    measure: member
    column: sse
    rule: loss
    by: [model]
    rows:
      - [elind_cp, 2.522052]
      - [girls_tucker, 1.833182]
      - [girls_cp, 1.808497]
      - [kojima_3, 6782.944]
      - [arno, 180.9783]
      - [amino_nonneg, 1455821]
      - [amino_free, 1445118]
  - &robust_loss
    <<: *loss
    rows:
      - [elind_cp_robust, 1.373117]
      - [elind_raw_robust, 243.5351]
      - [girls_tucker_robust, 1.497163]
      - [girls_cp_robust, 1.377797]
    why: >-
      The published algorithm depends on the order of the samples. In 30 orders of the girls, ours
      ends at 11 losses for CP and 12 for Tucker, from 0.99 to 1.56, and both printed ones are
      among them.
  - <<: *robust_loss
    quantity: Fit (%)
    column: fit_percent
    rule: digits
    rows:
      - [elind_cp, 57.97]
      - [elind_cp_robust, 77.11]
      - [elind_raw_robust, 85.12]
      - [rank_one, "100.0000"]
      - [rank_one_centred, "100.0000"]
      - [rank_one_less_mean, 50.11853]
      - [rank_one_scaled, "100.0000"]
      - [girls_tucker, 77.09]
      - [girls_cp, 77.39]
      - [girls_tucker_robust, 81.29]
      - [girls_cp_robust, 82.78]
      - [kojima_3, 38.33]
      - [arno, 60.65]
      - [amino_nonneg, 99.94]
      - [amino_free, 99.94]
  - &gap
    {item: table_1, column: table_1, quantity: Largest gap to a printed cell, measure: table_gap,
     rule: range, published: [null, 0.01]}
  - &table_2 {<<: *gap, item: table_2, column: table_2}
  - &table_3 {<<: *gap, item: table_3, column: table_3}
  - &table_4 {<<: *gap, item: table_4, column: table_4}
  - &table_5 {<<: *gap, item: table_5, column: table_5}
  - &table_principal_coordinates {<<: *gap, item: table_principal_coordinates, column: table_principal_coordinates}
  - &table_congruences {<<: *gap, item: table_congruences, column: table_congruences}
  - &flags
    item: figure_1
    quantity: Bad leverage points among TU and PO
    measure: flagged
    column: bad_leverage
    where: {model: elind_cp_robust, samples: [TU, PO]}
    rule: count
    published: 2
    why: >-
      The vignette's words do not describe its printed fit: at that loss rrcov3way 0.6-1 too puts
      only PO and TU beyond the residual cutoff, and does not call TU a leverage point.
  - &residual_flags
    <<: *flags
    quantity: Residual outliers among GR, NZ, DA and CH
    column: residual
    where: {model: elind_cp_robust, samples: [GR, NZ, DA, CH]}
    published: 4

conclusions:
  - says: The classical CP and Tucker fits, also of compositions, end at the printed losses.
    checks: [*loss]
  - says: Their loadings, cores and coordinates are as printed.
    checks: [*gap, *table_2, *table_3, *table_4, *table_5, *table_principal_coordinates, *table_congruences]
  - says: The robust fits end at the printed losses.
    checks: [*robust_loss]
  - says: Among the countries, TU and PO are bad leverage points, and four others are residual outliers.
    checks: [*flags, *residual_flags]

printed:
  table_1:
    - [6.87, 4.48, 1.39, 0.74]
    - [6.88, 4.44, 1.42, 0.72]
    - [6.70, 4.86, 1.69, 0.80]
    - [6.15, 5.18, 2.01, 0.89]
    - [3.64, 5.82, 2.51, 1.30]
    - [3.14, 5.89, 2.54, 1.38]
    - [2.81, 5.93, 2.56, 1.43]
    - [2.60, 5.95, 2.56, 1.46]
    - [2.33, 5.97, 2.57, 1.49]
    - [1.93, 5.99, 2.57, 1.52]
    - [1.65, 6.00, 2.57, 1.53]
  table_2:
    - [-0.16, -0.05, 0.06, 0.17, -0.02, 0.02]
    - [-0.16, -0.06, 0.07, 0.18, -0.03, 0.01]
    - [-0.21, 0.33, -0.11, 0.02, 0.18, 0.36]
    - [-0.18, -0.17, 0.02, 0.23, 0.02, -0.09]
    - [-0.22, -0.23, -0.11, 0.27, 0.14, -0.15]
    - [-0.23, 0.23, -0.04, 0.10, 0.12, 0.29]
    - [-0.26, -0.02, 0.13, 0.27, -0.06, 0.10]
    - [-0.19, -0.15, 0.07, 0.25, -0.03, -0.05]
    - [-0.22, -0.01, 0.05, 0.21, 0.01, 0.08]
    - [-0.24, -0.32, 0.13, 0.37, -0.08, -0.17]
    - [-0.11, -0.05, 0.00, 0.11, 0.02, -0.00]
    - [-0.17, -0.06, 0.07, 0.19, -0.02, 0.02]
    - [-0.20, -0.02, -0.04, 0.18, 0.09, 0.05]
    - [-0.15, -0.08, 0.09, 0.19, -0.05, 0.00]
    - [-0.25, 0.26, 0.03, 0.12, 0.06, 0.34]
    - [-0.27, 0.33, -0.14, 0.07, 0.24, 0.38]
    - [-0.17, -0.17, 0.04, 0.23, -0.01, -0.08]
    - [-0.20, 0.55, 0.37, 0.03, -0.26, 0.64]
    - [-0.17, -0.07, 0.06, 0.19, -0.01, 0.01]
    - [-0.20, -0.12, 0.07, 0.24, -0.03, -0.02]
    - [-0.23, -0.29, 0.15, 0.36, -0.10, -0.15]
    - [-0.26, -0.00, -0.84, 0.04, 0.88, -0.05]
    - [-0.26, -0.04, 0.13, 0.27, -0.06, 0.09]
  table_3:
    - [-0.26, 0.09, 0.02, 0.28]
    - [-0.42, -0.86, 0.96, 0.03]
    - [-0.46, 0.26, -0.05, 0.53]
    - [-0.59, 0.40, -0.12, 0.70]
    - [-0.34, 0.07, 0.08, 0.34]
    - [-0.28, -0.14, 0.25, 0.19]
  table_4:
    - [-0.33, -0.75, 0.81, 0.09]
    - [-0.36, -0.37, 0.46, 0.23]
    - [-0.34, -0.14, 0.24, 0.28]
    - [-0.38, 0.28, -0.15, 0.45]
    - [-0.40, 0.25, -0.11, 0.46]
    - [-0.41, 0.28, -0.14, 0.48]
    - [-0.41, 0.27, -0.13, 0.47]
  table_5:
    - [-32.69, 0.27, -0.46, -1.70]
    - [0.19, 12.48, -1.03, -1.45]
    - [0.29, -0.72, -0.77, -5.55]
    - [3.07, 8.91, 6.06, 27.18]
    - [6.74, 0.67, 3.01, 7.40]
    - [2.88, 2.03, 15.18, 6.81]
  table_principal_coordinates:
    - [0.64, 0.24, 0.27]
    - [0.54, 0.27, 0.32]
    - [0.06, 0.38, 0.47]
    - [-0.53, 0.24, 0.32]
    - [0.02, 0.56, 0.32]
    - [-0.18, 0.49, 0.34]
    - [0.54, 0.30, 0.40]
    - [0.16, 0.49, 0.37]
    - [-0.34, 0.35, 0.36]
    - [-0.16, 0.61, 0.34]
    - [-0.30, 0.14, 0.43]
    - [0.01, -0.22, 0.28]
    - [0.64, 0.17, 0.29]
    - [0.04, 0.00, 0.37]
    - [-0.11, 0.49, 0.41]
    - [-0.58, 0.16, 0.24]
    - [-0.44, 0.23, 0.35]
    - [0.02, -0.20, 0.32]
    - [0.14, 0.12, 0.12]
    - [0.56, 0.70, 0.23]
    - [0.38, 0.22, 0.63]
    - [0.59, 0.67, 0.22]
    - [0.44, 0.12, 0.71]
  table_congruences:
    - [1, 0.78, 0.62, 0.18, 0.70, 0.69]
    - [0.78, 1, 0, 0.47, 0.60, 0.64]
    - [0.62, 0, 1, 0.88, 0.34, 0.33]
    - [0.18, 0.47, 0.88, 1, 0, 0]
    - [0.70, 0.60, 0.34, 0, 1, 0]
    - [0.69, 0.64, 0.33, 0, 0, 1]
