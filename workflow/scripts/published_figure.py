from cpkit import workflow

with workflow.logged(snakemake.log[0]):
    target = "{source}_{item}".format(**snakemake.wildcards)
    workflow.published_figure(snakemake.input, target, snakemake.output)
