from cpkit.study.published import catalogue

PUBLISHED_SETTINGS = SETTINGS.get("published", {})
SOURCES = {name: catalogue.source(name) for name in catalogue.SOURCES if PUBLISHED_SETTINGS}
FOUR_WAY_TABLE = PUBLISHED_SETTINGS.get("four_way_table")


def in_published(path):
    return in_study(path, "published")


MODEL = in_published("models/{example}.nc")
TABLE = in_published("{source}/{item,table_\\w+}")
FIGURE = in_published("{source}/{item,figure_\\w+}")
VERDICTS = in_published("{source}/verdicts")
ALL_VERDICTS = in_published("verdicts")


wildcard_constraints:
    source=one_of(SOURCES),


def item_of(wildcards):
    return SOURCES[wildcards.source].items[wildcards.item]


def needs_of(*items):
    studies = [in_study("scores.nc", PUBLISHED + name) for item in items for name in item.studies]
    models = [MODEL.format(example=name) for item in items for name in item.models]
    return sorted({*studies, *models})


def needs_of_sources(*names):
    return needs_of(*(item for name in names for item in SOURCES[name].items.values()))


def memory_for_published(wildcards, attempt):
    studies = (study for name, study in STUDIES.items() if name.startswith(PUBLISHED))
    return attempt * costs.megabytes_of_scores(*studies)


def published_folder(wildcards):
    return f"{RESULTS}/published"


def in_report(path):
    return report(
        path,
        caption="../report/item.rst",
        category=lambda w: SOURCES[w.source].citation,
        labels=lambda w: {"item": item_of(w).title},
    )


def products_of_source(source):
    paths = [path for item in source.items.values() for path in item.files]
    paths += [f"studies/{name}/summary.md" for name in source.studies]
    return [in_published(path) for path in paths]


def published_products():
    return [f"{ALL_VERDICTS}.html", *map(products_of_source, SOURCES.values())]


def examples_of(source):
    given = {"four_way_table": {"file": file_settings(FOUR_WAY_TABLE)}} if FOUR_WAY_TABLE else {}
    return {name: entry | given.get(name, {}) for name, entry in source.examples.items()}


for source in (source for source in SOURCES.values() if source.examples):

    rule:
        name:
            free_name(f"fit_examples_of_{source.name}")
        input:
            lambda w, examples=examples_of(source): files_of(
                *(entry["file"] for entry in examples.values() if "file" in entry)
            ),
        output:
            expand(MODEL, example=source.examples),
        log:
            log_of(in_published(f"{source.name}/examples")),
        conda:
            "../envs/cpkit.yaml"
        threads: 1
        resources:
            mem_mb=base_memory,
            runtime=base_time,
        params:
            examples=examples_of(source),
            seed=SETTINGS["seed"],
            code=digest("cpkit.study.published.examples"),
        script:
            "../scripts/fit_examples.py"


rule:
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
        "../envs/cpkit.yaml"
    threads: 1
    resources:
        mem_mb=memory_for_published,
        runtime=base_time,
    params:
        folder=published_folder,
        caption=lambda w: f"{item_of(w).title}. {item_of(w).caption}",
        values=lambda w: SOURCES[w.source].digest,
        code=digest("cpkit.study.published.tables"),
    script:
        "../scripts/published_table.py"


rule:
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
        "../envs/cpkit.yaml"
    threads: 1
    resources:
        mem_mb=memory_for_published,
        runtime=base_time,
    params:
        folder=published_folder,
        caption=lambda w: f"{item_of(w).title}. {item_of(w).caption}",
        values=lambda w: SOURCES[w.source].printed,
        code=digest("cpkit.plot.published.figures"),
    script:
        "../scripts/published_figure.py"


rule:
    name:
        free_name("source_verdicts")
    input:
        lambda w: needs_of_sources(w.source),
    output:
        multiext(VERDICTS, ".md", ".csv", ".tex"),
    log:
        log_of(VERDICTS),
    conda:
        "../envs/cpkit.yaml"
    threads: 1
    resources:
        mem_mb=memory_for_published,
        runtime=base_time,
    params:
        folder=published_folder,
        sources=lambda w: {w.source: SOURCES[w.source].digest},
        scale=PUBLISHED_SETTINGS.get("scale", "unnamed"),
        seed=SETTINGS["seed"],
        code=digest("cpkit.report.verdicts"),
    script:
        "../scripts/verdicts.py"


rule:
    name:
        free_name("verdicts")
    input:
        needs_of_sources(*SOURCES),
    output:
        report(f"{ALL_VERDICTS}.html", category="All verdicts", labels={"page": "Verdicts"}),
        multiext(ALL_VERDICTS, ".md", ".csv", ".tex"),
    log:
        log_of(ALL_VERDICTS),
    conda:
        "../envs/cpkit.yaml"
    threads: 1
    resources:
        mem_mb=memory_for_published,
        runtime=base_time,
    params:
        folder=published_folder,
        sources={name: source.digest for name, source in SOURCES.items()},
        scale=PUBLISHED_SETTINGS.get("scale", "unnamed"),
        seed=SETTINGS["seed"],
        code=digest("cpkit.report.verdicts"),
    script:
        "../scripts/verdicts.py"


TARGETS = {"published": published_products()} if SOURCES else {}
for source in SOURCES.values():
    verdicts = [VERDICTS.format(source=source.name) + ".md"] if source.claims else []
    TARGETS[source.name] = products_of_source(source) + verdicts
    TARGETS |= {item.target: list(map(in_published, item.files)) for item in source.items.values()}

for target, paths in TARGETS.items():

    rule:
        name:
            free_name(target)
        input:
            paths,
