from cpkit.plot.studies import draw_models
from cpkit.study.stages.blocks import logged

with logged(snakemake.log[0]):
    draw_models(snakemake.input.fits, snakemake.output.maps, snakemake.output.components)
