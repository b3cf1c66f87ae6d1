rule aggregate:
    input:
        scores=lambda w: scores_of(STUDIES[w.study]),
    output:
        in_study("scores.nc"),
    log:
        log_of(in_study("aggregate")),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory_for_scores,
        runtime=base_time,
    params:
        config=lambda w: STUDIES[w.study].declared,
        code=library.code("aggregate"),
    script:
        "../scripts/aggregate.py"


rule write_tables:
    input:
        scores=in_study("scores.nc"),
    output:
        rows=in_study("scores.csv"),
        summary=in_study("summary.csv"),
        failures=in_study("failures.csv"),
        page=in_study("summary.md"),
    log:
        log_of(in_study("write_tables")),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory_for_scores,
        runtime=base_time,
    params:
        code=library.code("write_tables"),
    script:
        "../scripts/write_tables.py"


rule table_9:
    input:
        scores=in_study("scores.nc", "dorrit"),
        fits=lambda w: first_fits(STUDIES["dorrit"]),
    output:
        table=in_study("table_9.csv", "dorrit"),
        page=in_study("table_9.md", "dorrit"),
    log:
        log_of(in_study("table_9", "dorrit")),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=base_memory,
        runtime=base_time,
    params:
        code=library.code("table_9"),
    script:
        "../scripts/table_9.py"
