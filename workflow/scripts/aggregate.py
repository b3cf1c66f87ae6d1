from cpkit import workflow

with workflow.logged(snakemake.log[0]):
    params = snakemake.params
    workflow.aggregate(
        snakemake.input.scores, snakemake.output[0], params.config, sources=params.sources
    )
