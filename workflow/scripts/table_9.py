from cpkit import workflow

with workflow.logged(snakemake.log[0]):
    workflow.table_9(snakemake.input.scores, snakemake.input.fits, **snakemake.output)
