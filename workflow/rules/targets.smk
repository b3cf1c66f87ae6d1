IS_REPORT = any(word.split("=")[0] == "--report" for word in sys.argv)


def default_products():
    groups = [products(study) for study in STUDIES.values() if study.in_default_run]
    groups += [
        [REPORT.format(analysis=name)] for name in ANALYSES if ENTRIES[name].get("default", True)
    ]
    if IS_REPORT:
        # A report covers what has been made, whichever targets made it.
        groups = [products(study) for study in STUDIES.values()]
        groups += [[REPORT.format(analysis=name)] for name in ANALYSES]
        groups += [products_of_source(source) for source in SOURCES.values()]
        groups += [[f"{ALL_VERDICTS}.html"]] if SOURCES else []
        return [paths for paths in groups if all(on_disk(path).exists() for path in paths)]
    return groups + published_products() if PUBLISHED_SETTINGS.get("default") else groups
