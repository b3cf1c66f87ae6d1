from cpkit import workflow

with workflow.logged(snakemake.log[0]):
    given, params = snakemake.input, snakemake.params
    workflow.fit_batch(
        given.tensors,
        given.cores,
        given.prefixes,
        snakemake.output[0],
        params.finished,
        params.code,
        **params.job,
    )
