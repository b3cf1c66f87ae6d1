from cpkit.analysis import jobs
from cpkit.study.stages.blocks import logged

with logged(snakemake.log[0]):
    jobs.assess(snakemake.params.entry, snakemake.wildcards.candidate, **snakemake.output)
