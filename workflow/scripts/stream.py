from cpkit import workflow

with workflow.logged(snakemake.log[0]):
    params = snakemake.params
    workflow.stream(snakemake.output[0], params.finished, code=params.code, **params.levels)
