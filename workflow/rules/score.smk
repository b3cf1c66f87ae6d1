rule score:
    input:
        tensors=TENSORS,
        fits=lambda w: fits_of(STUDIES[w.study], dict(w.items())),
    output:
        SCORES,
    log:
        log_of(SCORES),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory_for_block,
        runtime=time_for_block,
    params:
        code=library.code("score"),
    script:
        "../scripts/score.py"
