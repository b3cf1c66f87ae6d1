from cpkit import workflow

with workflow.logged(snakemake.log[0]):
    workflow.draw_overview(snakemake.input.scores, snakemake.wildcards.study, snakemake.output)
