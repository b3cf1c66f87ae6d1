from cpkit import workflow

with workflow.logged(snakemake.log[0]):
    workflow.draw_models(snakemake.input.fits, snakemake.output.maps, snakemake.output.components)
