from cpkit import workflow

with workflow.logged(snakemake.log[0]):
    workflow.draw_losses(snakemake.input.scores, snakemake.wildcards.study, snakemake.output)
