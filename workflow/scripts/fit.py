from cpkit.study.stages import fit
from cpkit.study.stages.blocks import logged

with logged(snakemake.log[0]):
    fit.run(
        snakemake.input.tensors,
        snakemake.input.cores,
        snakemake.output[0],
        label=snakemake.wildcards.solver,
        rank=int(snakemake.wildcards.rank),
        options=snakemake.params.options,
    )
