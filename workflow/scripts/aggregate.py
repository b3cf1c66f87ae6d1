from cpkit.study.stages import aggregate
from cpkit.study.stages.blocks import logged

with logged(snakemake.log[0]):
    aggregate.run(snakemake.input.scores, snakemake.output[0], snakemake.params.config)
