from cpkit import workflow

with workflow.logged(snakemake.log[0]):
    workflow.compress(snakemake.input.tensors, snakemake.output[0], **snakemake.params.settings)
