from cpkit import workflow

with workflow.logged(snakemake.log[0]):
    given = snakemake.input
    workflow.score_batch(given.tensors, given.fits, snakemake.output[0], **snakemake.params.job)
