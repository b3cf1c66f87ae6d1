from cpkit import workflow

with workflow.logged(snakemake.log[0]):
    scores, title = snakemake.input.scores, snakemake.wildcards.study
    workflow.write_study(scores, title, snakemake.params.figures, **snakemake.output)
