from cpkit import workflow

with workflow.logged(snakemake.log[0]):
    workflow.check(snakemake.params.parts, snakemake.output[0])
