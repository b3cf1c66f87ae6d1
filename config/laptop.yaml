# The papers' sizes and conditions, with fewer replicates:
# snakemake published --cores 2 --configfile config/laptop.yaml
published:
  default: true
  scale: laptop
  studies:
    todorov_interim:
      replicates: 8
      simulate:
        shape: [50, 50, 50]
        congruence: [0.2, 0.3, 0.4, 0.5, 0.6, 0.7]
        homoscedastic: &homoscedastic [0.15, 0.2, 0.25]
        heteroscedastic: &heteroscedastic [0.1, 0.15, 0.2]
    todorov_main:
      replicates: 5
      simulate:
        shape: [100, 20, 20]
        congruence: [0.3, 0.4, 0.5, 0.6, 0.7]
        homoscedastic: *homoscedastic
        heteroscedastic: *heteroscedastic
    todorov_large:
      replicates: 4
      simulate:
        shape: [100, 100, 20]
        congruence: [0.3, 0.4, 0.5, 0.6, 0.7]
        homoscedastic: *homoscedastic
        heteroscedastic: *heteroscedastic
    todorov_dorrit: {replicates: 10}
    simonacci:
      replicates: 2
      simulate:
        shape: [50, 50, 50, 50]
        homoscedastic: *homoscedastic
        heteroscedastic: *heteroscedastic
    # No paper has this study, so it keeps to the middle pair of noise levels.
    four_way_solvers:
      replicates: 2
      block_size: 1
      simulate:
        shape: [50, 50, 50, 50]
        congruence: [0.2, 0.5, 0.9]
    bro_amino: {replicates: 10}
    bro_sugar: {replicates: 10}
