rule compile_kernels:
    name:
        free_name("compile_kernels")
    output:
        touch(COMPILED),
    log:
        f"{RESULTS}/logs/compile.log",
    conda:
        ENVIRONMENT
    threads: 2
    resources:
        mem_mb=memory_for_compiling,
        runtime=base_time,
    script:
        "../scripts/compile_kernels.py"
