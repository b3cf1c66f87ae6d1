rule aggregate:
    input:
        scores=scores_of,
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
        sources=lambda w: plan_of(w).sources(),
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
        pairs=in_study("pairs.csv"),
        page=in_study("summary.md"),
        report=in_study("report.html"),
    log:
        log_of(in_study("write_tables")),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory_for_scores,
        runtime=base_time,
    params:
        figures=lambda w: figures_of(STUDIES[w.study]),
        code=library.code("write_study"),
    script:
        "../scripts/write_tables.py"


rule table_9:
    input:
        scores=in_study("scores.nc", "dorrit"),
        fits=lambda w: first_fits("dorrit"),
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
        job=lambda w: first_job("dorrit"),
        code=library.code("table_9"),
    script:
        "../scripts/table_9.py"
