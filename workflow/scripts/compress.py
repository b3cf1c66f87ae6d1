from cpkit import workflow

with workflow.logged(snakemake.log[0]):
    given, params = snakemake.input, snakemake.params
    workflow.compress_batch(
        given.tensors, snakemake.output[0], params.finished, params.code, **params.job
    )
