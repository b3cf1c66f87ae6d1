rule compress:
    input:
        tensors=tensors_of,
        compiled=ancient(COMPILED),
    output:
        directory(CORES),
    log:
        log_of(CORES),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory_for_batch,
        runtime=time_for_batch,
    params:
        job=job_of("compress"),
        finished=kept_in("cores"),
        code=code_up_to("compress"),
    script:
        "../scripts/compress.py"
