from cpkit.plot.published import figures
from cpkit.study.stages.blocks import logged

with logged(snakemake.log[0]):
    params, target = snakemake.params, "{source}_{item}".format(**snakemake.wildcards)
    figures.run(params.folder, target, snakemake.output)
