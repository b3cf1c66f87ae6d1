rule generate:
    output:
        directory(CLEAN_TENSORS),
    log:
        log_of(CLEAN_TENSORS),
    wildcard_constraints:
        study=one_of(name for name, study in STUDIES.items() if study.simulated),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory_for_batch,
        runtime=time_for_batch,
    params:
        job=job_of("generate"),
        finished=kept_in("tensors"),
        code=code_up_to("generate"),
    script:
        "../scripts/generate.py"


rule load_dataset:
    input:
        users_data,
    output:
        directory(CLEAN_TENSORS),
    log:
        log_of(CLEAN_TENSORS),
    wildcard_constraints:
        study=one_of(name for name, study in STUDIES.items() if not study.simulated),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory_for_batch,
        runtime=time_for_batch,
    params:
        job=job_of("generate"),
        finished=kept_in("tensors"),
        code=code_up_to("load_dataset"),
    script:
        "../scripts/load_dataset.py"


rule contaminate:
    input:
        tensors=[CLEAN_TENSORS],
    output:
        directory(CONTAMINATED),
    log:
        log_of(CONTAMINATED),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory_for_batch,
        runtime=time_for_batch,
    params:
        job=job_of("contaminate"),
        finished=kept_in("tensors"),
        code=code_up_to("contaminate"),
    script:
        "../scripts/contaminate.py"
