from cpkit import workflow

with workflow.logged(snakemake.log[0]):
    given, share = snakemake.input, snakemake.wildcards
    workflow.resample(
        snakemake.params.entry,
        given.decision,
        given.model,
        share.method,
        int(share.part) - 1,
        int(share.parts),
        snakemake.output[0],
    )
