from cpkit import workflow

with workflow.logged(snakemake.log[0]):
    given = snakemake.input
    workflow.decide(snakemake.params.entry, given.evidence, given.models, **snakemake.output)
