rule assess_rank:
    name:
        free_name("assess_rank")
    input:
        data_of,
        ancient(COMPILED),
    output:
        evidence=EVIDENCE,
        model=CANDIDATE,
    log:
        log_of(EVIDENCE),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory_for_data,
        runtime=time_for_data,
    params:
        entry=entry_without_resampling,
        data=content_of_data,
        code=library.code("assess"),
    script:
        "../scripts/assess_rank.py"


rule choose_rank:
    name:
        free_name("choose_rank")
    input:
        data=data_of,
        evidence=candidates_of(EVIDENCE),
        models=candidates_of(CANDIDATE),
    output:
        decision=DECISION,
        model=CHOSEN,
    log:
        log_of(DECISION),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory_for_data,
        runtime=time_for_data,
    params:
        entry=entry_without_resampling,
        data=content_of_data,
        code=library.code("decide"),
    script:
        "../scripts/choose_rank.py"


rule resample:
    name:
        free_name("resample")
    input:
        data=data_of,
        decision=DECISION,
        model=CHOSEN,
    output:
        RESAMPLES,
    log:
        log_of(RESAMPLES),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory_for_data,
        runtime=time_for_data,
    params:
        entry=entry_of_method,
        data=content_of_data,
        code=library.code("resample"),
    script:
        "../scripts/resample.py"


rule write_report:
    name:
        free_name("write_report")
    input:
        data=data_of,
        decision=DECISION,
        model=CHOSEN,
        resamples=resamples_of,
        candidates=candidates_of(CANDIDATE),
    output:
        report(REPORT, category="Analyses", labels={"analysis": "{analysis}"}),
        [
            in_study(f"{{analysis}}/{name}", "analyses")
            for name in library.ALWAYS
            if name != "report.html"
        ],
    log:
        log_of(REPORT),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory_for_data,
        runtime=base_time,
    params:
        entry=entry_of,
        folder=lambda w, output: str(Path(output[0]).parent),
        data=content_of_data,
        code=library.code("write_report"),
    script:
        "../scripts/write_report.py"


for analysis in ANALYSES:

    rule one_analysis:
        name:
            free_name(f"analysis_{analysis}")
        input:
            REPORT.format(analysis=analysis),


rule analyses:
    name:
        free_name("analyses")
    input:
        expand(REPORT, analysis=ANALYSES),
