rule stream:
    name:
        free_name("stream")
    input:
        ancient(COMPILED),
    output:
        STREAMED,
    log:
        log_of(STREAMED),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory_for_block,
        runtime=time_for_block,
    params:
        # Not an output, which Snakemake would delete before the job could reuse it.
        finished=lambda w, output: str(Path(output[0]).parents[2] / "finished" / w.design),
        levels=levels_of,
        code=library.code("stream"),
    script:
        "../scripts/stream.py"
