from cpkit import workflow

with workflow.logged(snakemake.log[0]):
    workflow.score(snakemake.input.tensors, snakemake.input.fits, snakemake.output[0])
