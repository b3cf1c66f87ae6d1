from cpkit import workflow

with workflow.logged(snakemake.log[0]):
    workflow.write_tables(snakemake.input.scores, snakemake.wildcards.study, **snakemake.output)
