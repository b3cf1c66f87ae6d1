from cpkit.study.stages import score
from cpkit.study.stages.blocks import logged

with logged(snakemake.log[0]):
    score.run(snakemake.input.tensors, snakemake.input.fits, snakemake.output[0])
