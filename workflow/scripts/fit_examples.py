from cpkit import workflow

with workflow.logged(snakemake.log[0]):
    params = snakemake.params
    workflow.fit_examples(snakemake.output, params.examples, params.seed)
