rule index:
    name:
        free_name("index")
    input:
        default_products(),
    output:
        INDEX,
    log:
        f"{RESULTS}/logs/index.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=base_memory,
        runtime=base_time,
    params:
        studies=OWN_STUDIES,
        analyses=list(ANALYSES),
    script:
        "../scripts/index.py"
