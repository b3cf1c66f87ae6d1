from cpkit.study.stages import tables
from cpkit.study.stages.blocks import logged

with logged(snakemake.log[0]):
    tables.run(snakemake.input.scores, snakemake.wildcards.study, **snakemake.output)
