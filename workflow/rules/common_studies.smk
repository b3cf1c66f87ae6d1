def in_study(path, study="{study}"):
    return f"{RESULTS}/{study}/{path}"


# A job takes a block of replicates of a batch of designs. A folder has a file for each condition.
CLEAN_TENSORS = in_study("tensors/{batch}/{block}/clean")
CONTAMINATED = in_study("tensors/{batch}/{block}/contaminated")
CORES = in_study("cores/{batch}/{block}")
FITS = in_study("fits/{batch}/{block}/{solver}")
SCORES = in_study("scores/{batch}/{block}.nc")
STREAMED = in_study("blocks/{batch}/{block}.nc")
# Jobs that fit wait for this, and take it as ancient, so that it never makes them run again. While
# it is out of date, Snakemake overlooks all changes behind it, so each lock has one of its own.
COMPILED = f"{RESULTS}/logs/compiled" + (f"-{LOCK_DIGEST}" if USES_CONDA else "")
PREFIX = f"{RESULTS}/logs/{{study}}/environments/{{solver}}.prefix"
INDEX = f"{RESULTS}/index.html"


def finished_blocks(study):
    pattern = "scores/*/*.nc" if study.keeps_tensors else "blocks/*/*.nc"
    return frozenset(path.stem for path in on_disk(in_study("", study.name)).glob(pattern))


STUDIES = {name: replace(s, finished_blocks=finished_blocks(s)) for name, s in STUDIES.items()}
PLANS = {name: library.Plan(study, HOME, USES_CONDA) for name, study in STUDIES.items()}
OWN_STUDIES = [name for name in STUDIES if not name.startswith(library.PUBLISHED)]


wildcard_constraints:
    study=one_of(STUDIES),
    batch=r"\d+",
    solver="[^/]+",
    block=r"\d+-\d+",


@functools.cache
def mistake_in(name):
    try:
        library.try_once(name, PLANS[name].to_check())
    except library.InputError as error:
        return str(error)


def plan_of(wildcards):
    """Look for a user's code and data, and try them, only when the study's results are asked for."""
    if mistake := mistake_in(wildcards.study):
        raise WorkflowError(mistake)
    return PLANS[wildcards.study]


def job_of(stage):
    return lambda w: plan_of(w).job(stage, w.batch, w.block, w.get("solver"))


def code_up_to(stage):
    """A file is kept for as long as the code of all stages behind it stays the same."""
    stages = ["generate", "load_dataset", "contaminate", "compress", "fit"]
    return library.code(*stages[: stages.index(stage) + 1])


def kept_in(folder):
    """This is no output, which Snakemake would delete before the job could reuse it."""
    return lambda w: str(on_disk(in_study(f"finished/{folder}", w.study)))


def tensors_of(wildcards):
    folders = [CLEAN_TENSORS] + [CONTAMINATED] * PLANS[wildcards.study].has_outliers
    return [folder.format(**wildcards) for folder in folders]


def cores_of(wildcards):
    return [CORES.format(**wildcards)] * PLANS[wildcards.study].has_cores


def fits_of(wildcards):
    teams = PLANS[wildcards["study"]].teams(wildcards["batch"])
    return [FITS.format(**wildcards, solver=team) for team in teams]


def prefixes_of(wildcards):
    labels = PLANS[wildcards.study].environments()
    own = (label for label in labels if wildcards.get("solver") in (None, label))
    return [PREFIX.format(study=wildcards.study, solver=label) for label in own]


def users_data(wildcards):
    return declared(plan_of(wildcards).data(wildcards.batch))


def scores_of(wildcards):
    pattern = SCORES if STUDIES[wildcards.study].keeps_tensors else STREAMED
    return [pattern.format(**job) for job in plan_of(wildcards).jobs()]


def first_fits(name):
    return fits_of(next(PLANS[name].jobs()))


def first_job(name):
    job = next(PLANS[name].jobs())
    return PLANS[name].job("fit", job["batch"], job["block"])


def costs_of_job(wildcards):
    return PLANS[wildcards.study].costs(wildcards.batch, wildcards.block, wildcards.get("solver"))


def memory_for_batch(wildcards, attempt):
    return attempt * costs_of_job(wildcards)[0]


def time_for_batch(wildcards, attempt):
    return attempt * costs_of_job(wildcards)[1]


def memory_for_scores(wildcards, attempt):
    return attempt * library.costs.megabytes_of_scores(STUDIES[wildcards.study])


def figure(name):
    return [in_study(f"figures/{name}.{kind}") for kind in ("png", "pdf")]


def figures_of(study):
    """Return the figures on a study's page, each with its function if that is the user's."""
    names = ["overview", "profile"] + ["losses"] * PLANS[study.name].has_foreign_solvers
    if study.keeps_tensors and not study.simulated:
        names += ["outlier_map", "loadings"]
    return {name: entry["call"] for name, entry in study.figures.items()} | dict.fromkeys(names)


def products(study):
    paths = [in_study("summary.md"), *(path for name in figures_of(study) for path in figure(name))]
    if study.name == "dorrit" and "loadings" in figures_of(study):
        paths.append(in_study("table_9.csv", "dorrit"))
    return [path.format(study=study.name) for path in paths]


def target_name(study):
    if study.name == "default" or workflow.is_rule(study.name):
        raise WorkflowError(f"A study cannot be called {study.name!r}, which names a rule.")
    return study.name


def report_failed_fits():
    for name in STUDIES:
        path = on_disk(in_study("failures.csv", name))
        if path.exists():
            with path.open(encoding="utf-8", newline="") as stream:
                if count := len(list(csv.DictReader(stream))):
                    logger.warning(f"{count} fits of the study {name} failed: see {path}")


def point_to_results():
    """Bring the page up to date with any target, and name it after Snakemake's last line."""
    library.write_index(on_disk(INDEX), OWN_STUDIES, ANALYSES)
    atexit.register(print, f"Results: {on_disk(INDEX).absolute()}", file=sys.stderr)
