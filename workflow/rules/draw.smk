rule draw_overview:
    input:
        scores=in_study("scores.nc"),
    output:
        report(in_study("figures/overview.png"), category="Studies", labels={"study": "{study}"}),
        in_study("figures/overview.pdf"),
    log:
        log_of(in_study("draw_overview")),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory_for_scores,
        runtime=base_time,
    params:
        code=library.code("draw_overview"),
    script:
        "../scripts/draw_overview.py"


rule draw_profile:
    name:
        free_name("draw_profile")
    input:
        scores=in_study("scores.nc"),
    output:
        report(
            in_study("figures/profile.png"),
            category="Performance profiles",
            labels={"study": "{study}"},
        ),
        in_study("figures/profile.pdf"),
    log:
        log_of(in_study("draw_profile")),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory_for_scores,
        runtime=base_time,
    params:
        code=library.code("draw_profile"),
    script:
        "../scripts/draw_profile.py"


rule draw_models:
    input:
        fits=lambda w: first_fits(STUDIES[w.study]),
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
        code=library.code("draw_models"),
    script:
        "../scripts/draw_models.py"
