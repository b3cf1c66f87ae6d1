# The papers' full grids: snakemake published --profile profiles/slurm --configfile config/paper.yaml
published:
  default: true
  scale: paper
  studies:
    todorov_interim:
      replicates: 100
      block_size: 50
      simulate:
        shape: [50, 50, 50]
        congruence: [0.2, 0.3, 0.4, 0.5, 0.6, 0.7]
        homoscedastic: &homoscedastic [0.15, 0.2, 0.25]
        heteroscedastic: &heteroscedastic [0.1, 0.15, 0.2]
    todorov_main:
      replicates: 100
      block_size: 20
      simulate:
        shape: [100, 20, 20]
        congruence: [0.3, 0.4, 0.5, 0.6, 0.7]
        homoscedastic: *homoscedastic
        heteroscedastic: *heteroscedastic
    todorov_large:
      replicates: 100
      block_size: 50
      simulate:
        shape: [100, 100, 20]
        congruence: [0.3, 0.4, 0.5, 0.6, 0.7]
        homoscedastic: *homoscedastic
        heteroscedastic: *heteroscedastic
    todorov_dorrit: {replicates: 50}
    simonacci:
      replicates: 50
      block_size: 5
      simulate:
        shape: [50, 50, 50, 50]
        homoscedastic: *homoscedastic
        heteroscedastic: *heteroscedastic
    # No paper has this study, so it keeps fewer replicates.
    four_way_solvers:
      replicates: 3
      block_size: 3
      simulate:
        shape: [50, 50, 50, 50]
        congruence: [0.2, 0.5, 0.9]
        homoscedastic: *homoscedastic
        heteroscedastic: *heteroscedastic
    bro_amino: {replicates: 50}
    bro_sugar: {replicates: 50}
