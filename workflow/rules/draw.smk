rule draw_overview:
    input:
        scores=in_study("scores.nc"),
    output:
        overview=[
            report(figure("overview")[0], category="Studies", labels={"study": "{study}"}),
            figure("overview")[1],
        ],
        profile=[
            report(
                figure("profile")[0], category="Performance profiles", labels={"study": "{study}"}
            ),
            figure("profile")[1],
        ],
    log:
        log_of(in_study("draw_overview")),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory_for_scores,
        runtime=base_time,
    params:
        code=library.code("draw_scores"),
    script:
        "../scripts/draw_overview.py"


rule draw_losses:
    name:
        free_name("draw_losses")
    input:
        scores=in_study("scores.nc"),
    output:
        figure("losses"),
    log:
        log_of(in_study("draw_losses")),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory_for_scores,
        runtime=base_time,
    params:
        code=library.code("draw_losses"),
    script:
        "../scripts/draw_losses.py"


rule draw_own:
    name:
        free_name("draw_own")
    input:
        scores=in_study("scores.nc"),
    output:
        figure("{figure}"),
    log:
        log_of(in_study("figures/{figure}")),
    wildcard_constraints:
        figure=one_of(name for study in STUDIES.values() for name in study.figures),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory_for_scores,
        runtime=base_time,
    params:
        entry=lambda w: plan_of(w).located.figures[w.figure],
        code=library.code("draw_own"),
    script:
        "../scripts/draw_own.py"


rule draw_models:
    input:
        fits=lambda w: first_fits(w.study),
    output:
        maps=figure("outlier_map"),
        components=figure("loadings"),
    log:
        log_of(in_study("draw_models")),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=base_memory,
        runtime=base_time,
    params:
        job=lambda w: first_job(w.study),
        code=library.code("draw_models"),
    script:
        "../scripts/draw_models.py"
