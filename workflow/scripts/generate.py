from cpkit.study.stages import generate
from cpkit.study.stages.blocks import logged

with logged(snakemake.log[0]):
    generate.run(snakemake.output[0], **snakemake.params.settings)
