ENTRIES = {name: e for name, e in SETTINGS.get("analyses", {}).items() if e is not False}
RESAMPLES_A_JOB, JACKKNIFE_JOBS = 50, 4


def spec_of(name):
    try:
        return library.Spec(
            **{key: value for key, value in ENTRIES[name].items() if key != "default"}
        )
    except library.InputError as error:
        raise WorkflowError(f"analyses.{name}: {error}") from None


ANALYSES = {name: spec_of(name) for name in ENTRIES}


def in_steps(path):
    return in_study(f"{{analysis}}/steps/{path}", "analyses")


EVIDENCE = in_steps("rank{candidate}/evidence.nc")
CANDIDATE = in_steps("rank{candidate}/model.nc")
DECISION = in_steps("decision.nc")
CHOSEN = in_steps("chosen.nc")
RESAMPLES = in_steps("{method}/{part}of{parts}.nc")
REPORT = in_study("{analysis}/report.html", "analyses")


wildcard_constraints:
    analysis=one_of(ANALYSES),
    candidate=r"\w+",
    method="bootstrap|jackknife",
    part=r"\d+",
    parts=r"\d+",


@functools.cache
def files_of(analysis):
    """List what an analysis reads, once it is known that none of its results lies among that."""
    try:
        inputs = library.Inputs.of(ANALYSES[analysis])
        inputs.check_tree(on_disk(f"{RESULTS}/"), on_disk(in_study(analysis, "analyses")))
    except library.InputError as error:
        raise WorkflowError(f"analyses.{analysis}: {error}") from None
    return paths_of(ANALYSES[analysis].files)


def data_of(wildcards):
    return declared(files_of(wildcards.analysis))


def content_of_data(wildcards):
    return content_of(files_of(wildcards.analysis))


def entry_of(wildcards):
    return vars(ANALYSES[wildcards.analysis])


def entry_without_resampling(wildcards):
    return entry_of(wildcards) | {"bootstrap": 0, "jackknife": False, "figures": True}


def entry_of_method(wildcards):
    return entry_without_resampling(wildcards) | {
        wildcards.method: entry_of(wildcards)[wildcards.method]
    }


def candidates_of(pattern):
    def paths(wildcards):
        spec = ANALYSES[wildcards.analysis]
        return expand(pattern, candidate=[] if spec.by_hull else list(spec.candidates), **wildcards)

    return paths


def resamples_of(wildcards):
    spec = ANALYSES[wildcards.analysis]
    jobs = {
        "bootstrap": -(-spec.bootstrap // RESAMPLES_A_JOB),
        "jackknife": spec.jackknife * JACKKNIFE_JOBS,
    }
    return [
        RESAMPLES.format(method=method, part=part + 1, parts=parts, **wildcards)
        for method, parts in jobs.items()
        for part in range(parts)
    ]


def memory_for_data(wildcards, attempt):
    return attempt * library.costs.megabytes_for_files(files_of(wildcards.analysis))


def time_for_data(wildcards, attempt):
    return attempt * 6 * library.costs.BASE_MINUTES
