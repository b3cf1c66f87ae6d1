rule stream:
    name:
        free_name("stream")
    input:
        data=users_data,
        prefixes=prefixes_of,
        compiled=ancient(COMPILED),
    output:
        STREAMED,
    log:
        log_of(STREAMED),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory_for_batch,
        runtime=time_for_batch,
    params:
        job=job_of("score"),
        finished=kept_in(""),
        code=library.code("stream"),
    script:
        "../scripts/stream.py"
