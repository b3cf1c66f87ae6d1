from cpkit import workflow

with workflow.logged(snakemake.log[0]):
    workflow.generate(snakemake.output[0], **snakemake.params.settings)
