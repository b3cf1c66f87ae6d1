from cpkit.study.stages import solver_table
from cpkit.study.stages.blocks import logged

with logged(snakemake.log[0]):
    solver_table.run(snakemake.input.scores, snakemake.input.fits, **snakemake.output)
