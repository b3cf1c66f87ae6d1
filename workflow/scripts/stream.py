from cpkit.study.stages import stream
from cpkit.study.stages.blocks import logged

with logged(snakemake.log[0]):
    params = snakemake.params
    stream.run(snakemake.output[0], params.finished, code=params.code, **params.levels)
