from cpkit.analysis import jobs
from cpkit.study.stages.blocks import logged

with logged(snakemake.log[0]):
    given = snakemake.input
    jobs.decide(snakemake.params.entry, given.evidence, given.models, **snakemake.output)
