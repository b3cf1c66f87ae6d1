rule compress:
    input:
        tensors=TENSORS,
        compiled=ancient(COMPILED),
    output:
        CORES,
    log:
        log_of(CORES),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory_for_block,
        runtime=time_for_block,
    params:
        settings=lambda w: STUDIES[w.study].cores[w.core],
        code=library.code("compress"),
    script:
        "../scripts/compress.py"
