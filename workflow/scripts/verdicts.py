from cpkit.report import verdicts
from cpkit.study.stages.blocks import logged

with logged(snakemake.log[0]):
    params = snakemake.params
    verdicts.run(params.folder, list(params.sources), params.scale, params.seed, snakemake.output)
