from cpkit import workflow

with workflow.logged(snakemake.log[0]):
    fits = workflow.files_of_first_fits(snakemake.input.fits, **snakemake.params.job)
    workflow.draw_models(fits, snakemake.output.maps, snakemake.output.components)
