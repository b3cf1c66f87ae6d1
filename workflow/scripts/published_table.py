from cpkit import workflow

with workflow.logged(snakemake.log[0]):
    params, target = snakemake.params, "{source}_{item}".format(**snakemake.wildcards)
    workflow.published_table(snakemake.input, target, params.caption, snakemake.output)
