rule draw_overview:
    input:
        scores=in_study("scores.nc"),
    output:
        figure("overview"),
    log:
        log_of(in_study("draw_overview")),
    conda:
        "../envs/cpkit.yaml"
    params:
        code=digest("cpkit.plot.studies"),
    script:
        "../scripts/draw_overview.py"


rule draw_models:
    input:
        fits=lambda w: first_fits(STUDIES[w.study]),
    output:
        maps=figure("outlier_map"),
        components=figure("loadings"),
    log:
        log_of(in_study("draw_models")),
    conda:
        "../envs/cpkit.yaml"
    params:
        code=digest("cpkit.plot.studies"),
    script:
        "../scripts/draw_models.py"
