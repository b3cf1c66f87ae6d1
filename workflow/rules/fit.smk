rule fit:
    input:
        tensors=TENSORS,
        cores=lambda w: [] if w.core == FULL else [CORES.format(**w)],
    output:
        FITS,
    log:
        log_of(FITS),
    conda:
        "../envs/cpkit.yaml"
    params:
        options=lambda w: STUDIES[w.study].solvers[w.solver],
        code=code("fit"),
    script:
        "../scripts/fit.py"
