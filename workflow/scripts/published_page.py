from cpkit import workflow

with workflow.logged(snakemake.log[0]):
    given, params = snakemake.input, snakemake.params
    workflow.published_page(
        given.results, given.tables, params.sources, params.scale, snakemake.output[0]
    )
