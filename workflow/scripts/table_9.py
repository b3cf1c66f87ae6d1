from cpkit import workflow

with workflow.logged(snakemake.log[0]):
    fits = workflow.files_of_first_fits(snakemake.input.fits, **snakemake.params.job)
    workflow.table_9(snakemake.input.scores, fits, **snakemake.output)
