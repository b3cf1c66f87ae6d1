from cpkit import workflow

with workflow.logged(snakemake.log[0]):
    workflow.draw_own(snakemake.input.scores, snakemake.params.entry, snakemake.output)
