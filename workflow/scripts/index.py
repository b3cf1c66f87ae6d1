from cpkit import workflow

with workflow.logged(snakemake.log[0]):
    workflow.write_index(snakemake.output[0], snakemake.params.studies, snakemake.params.analyses)
