rule compress:
    input:
        tensors=TENSORS,
    output:
        CORES,
    log:
        log_of(CORES),
    conda:
        "../envs/cpkit.yaml"
    params:
        settings=lambda w: STUDIES[w.study].cores[w.core],
        code=code("compress"),
    script:
        "../scripts/compress.py"
