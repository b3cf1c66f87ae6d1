PUBLISHED_SETTINGS = SETTINGS.get("published", {})
SOURCES = {
    name: library.published_source(name) for name in library.SOURCE_NAMES if PUBLISHED_SETTINGS
}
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
    studies = [
        in_study("scores.nc", library.PUBLISHED + name) for item in items for name in item.studies
    ]
    models = [MODEL.format(example=name) for item in items for name in item.models]
    return sorted({*studies, *models})


def needs_of_sources(*names):
    return needs_of(*(item for name in names for item in SOURCES[name].items.values()))


def memory_for_published(wildcards, attempt):
    studies = (study for name, study in STUDIES.items() if name.startswith(library.PUBLISHED))
    return attempt * library.costs.megabytes_of_scores(*studies)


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
    return [
        in_published("index.html"),
        f"{ALL_VERDICTS}.html",
        *map(products_of_source, SOURCES.values()),
    ]


def examples_of(source):
    given = (
        {"four_way_table": {"file": library.file_settings(FOUR_WAY_TABLE)}}
        if FOUR_WAY_TABLE
        else {}
    )
    return {name: entry | given.get(name, {}) for name, entry in source.examples.items()}


def tables_of(source):
    """List the user's own files among a source's examples."""
    return paths_of(entry["file"] for entry in examples_of(source).values() if "file" in entry)


def content_of_tables(source):
    return lambda wildcards: content_of(tables_of(source))
