# The mark is updated in place: without it, a mistake would make all finished jobs run again.
rule check:
    name:
        free_name("check")
    input:
        ancient(COMPILED),
    output:
        update(CHECKED),
    log:
        log_of(in_study("check")),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory_for_trial,
        runtime=base_time,
    params:
        parts=lambda w: plan_of(w).to_check(),
    script:
        "../scripts/check.py"


rule solver_environment:
    name:
        free_name("solver_environment")
    output:
        update(PREFIX),
    log:
        f"{PREFIX}.log",
    conda:
        lambda w: str(Path(PLANS[w.study].environments()[w.solver]).expanduser().absolute())
    resources:
        mem_mb=base_memory,
        runtime=base_time,
    shell:
        "echo %CONDA_PREFIX%> {output:q}"
        if os.name == "nt"
        else 'echo "$CONDA_PREFIX" > {output:q}'
