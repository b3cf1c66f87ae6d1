from cpkit import workflow

with workflow.logged(snakemake.log[0]):
    workflow.aggregate(snakemake.input.scores, snakemake.output[0], snakemake.params.config)
