from cpkit import workflow

with workflow.logged(snakemake.log[0]):
    params = snakemake.params
    workflow.verdicts(
        snakemake.input, list(params.sources), params.scale, params.seed, snakemake.output
    )
