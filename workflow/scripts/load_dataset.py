from cpkit import workflow

with workflow.logged(snakemake.log[0]):
    workflow.load_dataset(snakemake.output[0], **snakemake.params.settings)
