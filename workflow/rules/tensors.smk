rule generate:
    output:
        CLEAN_TENSORS,
    log:
        log_of(CLEAN_TENSORS),
    wildcard_constraints:
        study=one_of(name for name, study in STUDIES.items() if study.simulated),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory_for_block,
        runtime=time_for_block,
    params:
        settings=source_settings,
        code=library.code("generate"),
    script:
        "../scripts/generate.py"


rule load_dataset:
    output:
        CLEAN_TENSORS,
    log:
        log_of(CLEAN_TENSORS),
    wildcard_constraints:
        study=one_of(name for name, study in STUDIES.items() if not study.simulated),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory_for_block,
        runtime=time_for_block,
    params:
        settings=source_settings,
        code=library.code("load_dataset"),
    script:
        "../scripts/load_dataset.py"


rule contaminate:
    input:
        tensors=CLEAN_TENSORS,
    output:
        TENSORS,
    log:
        log_of(TENSORS),
    wildcard_constraints:
        outliers=r"[a-z_]+_\d[^/]*",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory_for_block,
        runtime=time_for_block,
    params:
        settings=lambda w: STUDIES[w.study].outliers[w.outliers],
        code=library.code("contaminate"),
    script:
        "../scripts/contaminate.py"
