from cpkit.analysis import jobs
from cpkit.study.stages.blocks import logged

with logged(snakemake.log[0]):
    given, share = snakemake.input, snakemake.wildcards
    jobs.resample(
        snakemake.params.entry,
        given.decision,
        given.model,
        share.method,
        int(share.part) - 1,
        int(share.parts),
        snakemake.output[0],
    )
