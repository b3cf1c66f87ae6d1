from cpkit.study.published import tables
from cpkit.study.stages.blocks import logged

with logged(snakemake.log[0]):
    params, target = snakemake.params, "{source}_{item}".format(**snakemake.wildcards)
    tables.run(params.folder, target, params.caption, snakemake.output)
