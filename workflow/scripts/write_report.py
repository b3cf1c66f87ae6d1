from cpkit.analysis import last_job
from cpkit.study.stages.blocks import logged

with logged(snakemake.log[0]):
    given, params = snakemake.input, snakemake.params
    last_job.run(params.entry, given.decision, given.model, given.resamples, params.folder)
