from cpkit.plot.studies import draw_overview
from cpkit.study.stages.blocks import logged

with logged(snakemake.log[0]):
    draw_overview(snakemake.input.scores, snakemake.wildcards.study, snakemake.output)
