from cpkit import workflow

with workflow.logged(snakemake.log[0]):
    params = snakemake.params
    workflow.load_dataset_batch(snakemake.output[0], params.finished, params.code, **params.job)
