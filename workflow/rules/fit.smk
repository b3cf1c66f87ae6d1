rule fit:
    input:
        tensors=TENSORS,
        cores=lambda w: [] if w.core == library.FULL else [CORES.format(**w)],
        compiled=ancient(COMPILED),
    output:
        FITS,
    log:
        log_of(FITS),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory_for_block,
        runtime=time_for_block,
    params:
        options=lambda w: solver_of(w, w.solver),
        code=library.code("fit"),
    script:
        "../scripts/fit.py"
