from cpkit import workflow

with workflow.logged(snakemake.log[0]):
    workflow.compile_plain_fits(snakemake.threads)
