from cpkit import workflow

with workflow.logged(snakemake.log[0]):
    workflow.assess(snakemake.params.entry, snakemake.wildcards.candidate, **snakemake.output)
