from cpkit.study.published import examples
from cpkit.study.stages.blocks import logged

with logged(snakemake.log[0]):
    params = snakemake.params
    examples.run(snakemake.output, params.examples, params.seed)
