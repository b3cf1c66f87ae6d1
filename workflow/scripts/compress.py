from cpkit.study.stages import compress
from cpkit.study.stages.blocks import logged

with logged(snakemake.log[0]):
    compress.run(snakemake.input.tensors, snakemake.output[0], **snakemake.params.settings)
