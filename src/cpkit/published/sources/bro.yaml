citation: Bro and Andersson (1998)

examples:
  bro_amino: &amino {data: amino, rank: 2, options: {solver: als, tol: 1.0e-6}}
  bro_amino_tucker1_2: {<<: *amino, core: {method: tucker1, ranks: 2}}
  bro_amino_tucker1_3: {<<: *amino, core: {method: tucker1, ranks: 3}}
  bro_amino_tucker3_2: {<<: *amino, core: {method: tucker3, ranks: 2}}
  bro_amino_tucker3_3: {<<: *amino, core: {method: tucker3, ranks: 3}}
  bro_sugar: &sugar
    {data: sugar, select: {emission: [375, 560]}, rank: 3, options: {solver: als, tol: 1.0e-6}}
  bro_sugar_tucker1_3: {<<: *sugar, core: {method: tucker1, ranks: 3}}
  bro_sugar_tucker1_4: {<<: *sugar, core: {method: tucker1, ranks: 4}}
  bro_sugar_tucker3_3: {<<: *sugar, core: {method: tucker3, ranks: 3}}
  bro_sugar_tucker3_4: {<<: *sugar, core: {method: tucker3, ranks: 4}}

items:
  table_1:
    studies: [bro_amino]
    caption: Two components of AMINO, by the size of the core. The difference is the percent that the raw fit explains, less that of the compressed fit.
  table_2:
    studies: [bro_amino]
    caption: Three components of AMINO, by the size of the core. The difference is the percent that the raw fit explains, less that of the compressed fit.
  table_3:
    studies: [bro_amino]
    caption: Four components of AMINO, by the size of the core. The difference is the percent that the raw fit explains, less that of the compressed fit.
  table_4:
    studies: [bro_sugar]
    caption: Three components of SUGAR, by the size of the core. The difference is the percent that the raw fit explains, less that of the compressed fit.
  figure_1:
    models: [bro_amino, bro_amino_tucker1_2, bro_amino_tucker3_2, bro_amino_tucker1_3, bro_amino_tucker3_3]
    caption: Two emission loadings of AMINO from compressed data (solid) and from the raw data (broken).
  figure_2:
    models: [bro_sugar, bro_sugar_tucker1_3, bro_sugar_tucker3_3, bro_sugar_tucker1_4, bro_sugar_tucker3_4]
    caption: Three emission loadings of SUGAR from compressed data (solid) and from the raw data (broken).

# Times are the printed seconds: compressed over raw.
claims:
  - &difference
    item: table_1
    study: bro_amino
    where: {components: 2}
    quantity: Difference in fit (%)
    measure: shortfall
    column: fit_percent
    against: {compression: none}
    rule: digits
    also_per_mille: true
    by: [compression]
    rows:
      - [tucker3 2, "-0.6e-3"]
      - [tucker3 3, "6.3e-3"]
      - [tucker3 4, "2.4e-3"]
      - [tucker3 5, "1.9e-3"]
      - [tucker3 6, "1.6e-3"]
      - [tucker3 7, "0.4e-3"]
      - [tucker1 2, "8.4"]
      - [tucker1 3, "6.8e-3"]
      - [tucker1 4, "2.4e-3"]
      - [tucker1 5, "2.0e-3"]
      - [tucker1 6, "1.9e-3"]
      - [tucker1 7, "0.4e-3"]
    why: >-
      Read as per mille, the printed values are about 1.15 times ours. The two-component model
      explains 87%, and dividing our differences by that share gives the printed values, so the
      paper's seem to be relative to the raw fit. In the other tables that share is nearly 1.
  - &total
    <<: *difference
    quantity: Time with compression / raw
    measure: ratio
    column: total_seconds
    rule: time
    also_per_mille: false
    rows:
      - [tucker3 2, 97/324]
      - [tucker3 3, 16/324]
      - [tucker3 4, 37/324]
      - [tucker3 5, 65/324]
      - [tucker3 6, 146/324]
      - [tucker3 7, 73/324]
      - [tucker1 2, 147/324]
      - [tucker1 3, 144/324]
      - [tucker1 4, 147/324]
      - [tucker1 5, 149/324]
      - [tucker1 6, 152/324]
      - [tucker1 7, 155/324]
    why: &fixed >-
      The raw fit takes only milliseconds here, so the fixed cost of a call and the compression are
      much of any fit's time. In MATLAB of 1998 it took minutes.
  - &model
    <<: *total
    quantity: Time on the core / raw
    column: cpu_seconds
    rows:
      - [tucker3 2, 43/324]
      - [tucker3 3, 8/324]
      - [tucker3 4, 11/324]
      - [tucker3 5, 16/324]
      - [tucker3 6, 17/324]
      - [tucker3 7, 19/324]
    why: *fixed
  - <<: *difference
    item: table_2
    study: bro_amino
    where: {components: 3}
    why: ""
    rows:
      - [tucker3 3, "2.0e-5"]
      - [tucker3 4, "7.7e-5"]
      - [tucker3 5, "4.1e-5"]
      - [tucker3 6, "3.4e-5"]
      - [tucker3 7, "1.3e-5"]
      - [tucker1 3, "2.3e-4"]
      - [tucker1 4, "1.1e-4"]
      - [tucker1 5, "0.4e-4"]
      - [tucker1 6, "0.4e-4"]
      - [tucker1 7, "0.1e-4"]
  - <<: *total
    item: table_2
    study: bro_amino
    where: {components: 3}
    rows:
      - [tucker3 3, 32/849]
      - [tucker3 4, 56/849]
      - [tucker3 5, 82/849]
      - [tucker3 6, 165/849]
      - [tucker3 7, 101/849]
      - [tucker1 3, 151/849]
      - [tucker1 4, 157/849]
      - [tucker1 5, 162/849]
      - [tucker1 6, 168/849]
      - [tucker1 7, 175/849]
  - <<: *model
    item: table_2
    study: bro_amino
    where: {components: 3}
    rows:
      - [tucker3 3, 24/849]
      - [tucker3 4, 29/849]
      - [tucker3 5, 35/849]
      - [tucker3 6, 41/849]
      - [tucker3 7, 48/849]
  - <<: *difference
    item: table_3
    study: bro_amino
    where: {components: 4}
    why: >-
      Read as per mille, ours rounds to the printed 14, and the rest of that column is printed in
      whole units too. Only the printed decimal does not agree.
    rows:
      - [tucker3 4, "14.0e-3"]
      - [tucker3 5, "4e-3"]
      - [tucker3 6, "2e-3"]
      - [tucker3 7, "0e-3"]
      - [tucker1 4, "14.0e-3"]
      - [tucker1 5, "4e-3"]
      - [tucker1 6, "4e-3"]
      - [tucker1 7, "1e-3"]
  - <<: *total
    item: table_3
    study: bro_amino
    where: {components: 4}
    rows:
      - [tucker3 4, 874/1130]
      - [tucker3 5, 627/1130]
      - [tucker3 6, 671/1130]
      - [tucker3 7, 625/1130]
      - [tucker1 4, 989/1130]
      - [tucker1 5, 669/1130]
      - [tucker1 6, 760/1130]
      - [tucker1 7, 710/1130]
    why: &swamp >-
      Four components are one too many, so all fits crawl through a swamp. Our fits on the core take
      about as many iterations as the raw fit, each much cheaper; the paper's times imply many more.
  - <<: *model
    item: table_3
    study: bro_amino
    where: {components: 4}
    rows:
      - [tucker3 4, 580/1130]
      - [tucker3 5, 581/1130]
      - [tucker3 6, 547/1130]
      - [tucker3 7, 573/1130]
    why: *swamp
  - <<: *difference
    item: table_4
    study: bro_sugar
    where: {components: 3}
    rows:
      - [tucker3 3, "5.4e-3"]
      - [tucker3 4, "5.4e-3"]
      - [tucker3 5, "0.5e-3"]
      - [tucker3 6, "0.4e-3"]
      - [tucker3 7, "0.2e-3"]
      - [tucker1 3, "64.8e-3"]
      - [tucker1 4, "8.4e-3"]
      - [tucker1 5, "0.5e-3"]
      - [tucker1 6, "0.4e-3"]
      - [tucker1 7, "0.2e-3"]
    why: >-
      Read as per mille, the printed value is near ours. The paper left out three samples without
      naming them, and leaving out three at random moves this value by up to 6%.
  - <<: *total
    item: table_4
    study: bro_sugar
    where: {components: 3}
    rows:
      - [tucker3 3, 307/1545]
      - [tucker3 4, 297/1545]
      - [tucker3 5, 447/1545]
      - [tucker3 6, 455/1545]
      - [tucker3 7, 450/1545]
      - [tucker1 3, 172/1545]
      - [tucker1 4, 172/1545]
      - [tucker1 5, 174/1545]
      - [tucker1 6, 177/1545]
      - [tucker1 7, 180/1545]
    why: &costs >-
      The iterations are about those of the raw fit, so the ratio is set by what a sweep on the core
      and the compression cost beside a raw sweep, which differs between compiled code and MATLAB of
      1998.
  - <<: *model
    item: table_4
    study: bro_sugar
    where: {components: 3}
    rows:
      - [tucker3 3, 111/1545]
      - [tucker3 4, 123/1545]
      - [tucker3 5, 150/1545]
      - [tucker3 6, 176/1545]
      - [tucker3 7, 202/1545]
    why: *costs

  # The paper says which loadings look the same as the raw ones. Of unit length, these lie within 0.01.
  - &loadings
    item: figure_1
    quantity: Largest gap to the raw loadings
    measure: loading_gap
    against: {model: bro_amino}
    rule: range
    by: [model]
    rows:
      - [bro_amino_tucker1_2, [0.01, null]]
      - [bro_amino_tucker3_2, [null, 0.01]]
      - [bro_amino_tucker1_3, [null, 0.01]]
      - [bro_amino_tucker3_3, [null, 0.01]]
  - &sugar_loadings
    <<: *loadings
    item: figure_2
    against: {model: bro_sugar}
    rows:
      - [bro_sugar_tucker1_3, [0.01, null]]
      - [bro_sugar_tucker3_3, [null, 0.01]]
      - [bro_sugar_tucker1_4, [null, 0.01]]
      - [bro_sugar_tucker3_4, [null, 0.01]]

conclusions:
  # The largest difference that the paper prints for Tucker3 is 0.014.
  - says: A Tucker3 core with only as many components as the model loses next to nothing of the fit.
    checks:
      - &small
        <<: *difference
        rule: range
        also_per_mille: false
        where: {}
        by: [components, compression]
        rows: [[2, tucker3 2, &little [null, 0.02]], [3, tucker3 3, *little], [4, tucker3 4, *little]]
      - {<<: *small, study: bro_sugar, rows: [[3, tucker3 3, *little]]}
  - says: So small a Tucker1 core changes the loadings. A Tucker3 core, or one more component, does not.
    checks: [*loadings, *sugar_loadings]
  - says: Fitting through a Tucker3 core is faster than fitting the raw data, the compression included.
    checks:
      - &faster
        <<: *total
        rule: range
        where: {}
        by: [components, compression]
        rows: [[2, tucker3 2, &less [null, 1]], [2, tucker3 3, *less], [3, tucker3 3, *less]]
      - &larger
        <<: *faster
        by: [components]
        across: {compression: [tucker3 4, tucker3 5, tucker3 6, tucker3 7]}
        rows: [[2, *less, *less, *less, *less], [3, *less, *less, *less, *less], [4, *less, *less, *less, *less]]
      - {<<: *faster, study: bro_sugar, rows: [[3, tucker3 3, *less]]}
      - {<<: *larger, study: bro_sugar, rows: [[3, *less, *less, *less, *less]]}
