from cpkit import workflow

with workflow.logged(snakemake.log[0]):
    workflow.fit(
        snakemake.input.tensors,
        snakemake.input.cores,
        snakemake.output[0],
        label=snakemake.wildcards.solver,
        rank=int(snakemake.wildcards.rank),
        options=snakemake.params.options,
    )
