from cpkit.study.stages import contaminate
from cpkit.study.stages.blocks import logged

with logged(snakemake.log[0]):
    contaminate.run(snakemake.input.tensors, snakemake.output[0], **snakemake.params.settings)
