for source in (source for source in SOURCES.values() if source.examples):

    rule fit_examples_of_a_source:
        name:
            free_name(f"fit_examples_of_{source.name}")
        input:
            lambda w, source=source: declared(tables_of(source)),
        output:
            expand(MODEL, example=source.examples),
        log:
            log_of(in_published(f"{source.name}/examples")),
        conda:
            ENVIRONMENT
        threads: 1
        resources:
            mem_mb=base_memory,
            runtime=base_time,
        params:
            examples=examples_of(source),
            data=content_of_tables(source),
            seed=SETTINGS["seed"],
            code=library.code("fit_examples"),
        script:
            "../scripts/fit_examples.py"


rule published_table:
    name:
        free_name("published_table")
    input:
        lambda w: needs_of(item_of(w)),
    output:
        in_report(f"{TABLE}.csv"),
        multiext(TABLE, ".md", ".tex"),
    log:
        log_of(f"{TABLE}.csv"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory_for_published,
        runtime=base_time,
    params:
        caption=lambda w: f"{item_of(w).title}. {item_of(w).caption}",
        values=lambda w: SOURCES[w.source].digest,
        code=library.code("published_table"),
    script:
        "../scripts/published_table.py"


rule published_figure:
    name:
        free_name("published_figure")
    input:
        lambda w: needs_of(item_of(w)),
    output:
        in_report(f"{FIGURE}.png"),
        f"{FIGURE}.pdf",
    log:
        log_of(f"{FIGURE}.png"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory_for_published,
        runtime=base_time,
    params:
        caption=lambda w: f"{item_of(w).title}. {item_of(w).caption}",
        values=lambda w: SOURCES[w.source].printed,
        code=library.code("published_figure"),
    script:
        "../scripts/published_figure.py"


rule source_verdicts:
    name:
        free_name("source_verdicts")
    input:
        lambda w: needs_of_sources(w.source),
    output:
        multiext(VERDICTS, ".md", ".csv", ".tex", ".png"),
    log:
        log_of(VERDICTS),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory_for_published,
        runtime=base_time,
    params:
        sources=lambda w: {w.source: SOURCES[w.source].digest},
        scale=PUBLISHED_SETTINGS.get("scale", "unnamed"),
        seed=SETTINGS["seed"],
        code=library.code("verdicts"),
    script:
        "../scripts/verdicts.py"


rule verdicts:
    name:
        free_name("verdicts")
    input:
        needs_of_sources(*SOURCES),
    output:
        report(f"{ALL_VERDICTS}.html", category="All verdicts", labels={"page": "Verdicts"}),
        multiext(ALL_VERDICTS, ".md", ".csv", ".tex", ".png"),
    log:
        log_of(ALL_VERDICTS),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory_for_published,
        runtime=base_time,
    params:
        sources={name: source.digest for name, source in SOURCES.items()},
        scale=PUBLISHED_SETTINGS.get("scale", "unnamed"),
        seed=SETTINGS["seed"],
        code=library.code("verdicts"),
    script:
        "../scripts/verdicts.py"


rule published_page:
    name:
        free_name("published_page")
    input:
        results=needs_of_sources(*SOURCES),
        tables=[
            in_published(item.files[0])
            for source in SOURCES.values()
            for item in source.items.values()
            if item.kind == "table"
        ],
    output:
        in_published("index.html"),
    log:
        log_of(in_published("index")),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory_for_published,
        runtime=base_time,
    params:
        sources=list(SOURCES),
        values=[source.digest for source in SOURCES.values()],
        scale=PUBLISHED_SETTINGS.get("scale", "unnamed"),
        code=library.code("published_page"),
    script:
        "../scripts/published_page.py"


TARGETS = {"published": published_products()} if SOURCES else {}
for source in SOURCES.values():
    verdicts = [VERDICTS.format(source=source.name) + ".md"] if source.claims else []
    TARGETS[source.name] = products_of_source(source) + verdicts
    TARGETS |= {item.target: list(map(in_published, item.files)) for item in source.items.values()}

for target, paths in TARGETS.items():

    rule published_target:
        name:
            free_name(target)
        input:
            paths,
