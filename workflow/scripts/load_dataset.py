from cpkit.study.stages import dataset
from cpkit.study.stages.blocks import logged

with logged(snakemake.log[0]):
    dataset.run(snakemake.output[0], **snakemake.params.settings)
