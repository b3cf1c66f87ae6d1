rule fit:
    input:
        tensors=tensors_of,
        cores=cores_of,
        prefixes=prefixes_of,
        compiled=ancient(COMPILED),
    output:
        directory(FITS),
    log:
        log_of(FITS),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory_for_batch,
        runtime=time_for_batch,
    params:
        job=job_of("fit"),
        finished=kept_in("fits"),
        code=code_up_to("fit"),
    script:
        "../scripts/fit.py"
