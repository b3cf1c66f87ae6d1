rule score:
    input:
        tensors=tensors_of,
        fits=fits_of,
    output:
        SCORES,
    log:
        log_of(SCORES),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory_for_batch,
        runtime=time_for_batch,
    params:
        job=job_of("score"),
        code=library.code("score"),
    script:
        "../scripts/score.py"
