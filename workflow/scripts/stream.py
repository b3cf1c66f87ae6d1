from cpkit import workflow

with workflow.logged(snakemake.log[0]):
    given, params = snakemake.input, snakemake.params
    workflow.stream_batch(
        given.prefixes, snakemake.output[0], params.finished, params.code, **params.job
    )
