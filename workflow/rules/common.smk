import csv
import functools
import importlib.util
import re
import sys
from dataclasses import replace
from pathlib import Path

# From a URL, as a module, the workflow's own files come through Snakemake's cache.
HOME = Path(str(workflow.current_basedir)).parents[1]
REMOTE = not (HOME / "workflow/rules").is_dir()

# A checkout runs where only its dependencies are installed, as by environment.yml.
if not importlib.util.find_spec("cpkit"):
    sys.path.append(str(HOME / "src"))

try:
    from cpkit import workflow as library
except ImportError as error:
    raise WorkflowError(f"This workflow needs a later cpkit than is installed: {error}") from None

# What these rules and scripts need of cpkit.workflow.
WORKFLOW_VERSION = 5


def own_file(path):
    return workflow.source_path(f"../../{path}") if REMOTE else HOME / path


try:
    library.check_copy(WORKFLOW_VERSION)
    library.check_config_file(own_file("config/config.yaml"))
except library.InputError as error:
    raise WorkflowError(str(error)) from None


configfile: own_file("config/config.yaml")


try:
    library.refuse_repeated_keys(workflow.configfiles)
    SETTINGS = library.check_config(config, own_file("workflow/schemas/config.schema.yaml"))
    STUDIES = library.expand_studies(SETTINGS)
except library.InputError as error:
    raise WorkflowError(str(error)) from None

RESULTS = Path(SETTINGS["results"]).expanduser().as_posix()
PATHS = workflow.modifier.path_modifier


def lock_of(platform):
    if platform in ("linux-64", "linux-aarch64", "osx-64", "osx-arm64", "win-64"):
        return f"../envs/cpkit.{platform}.yaml"
    if any(method.name == "CONDA" for method in workflow.deployment_settings.deployment_method):
        raise WorkflowError(f"There is no conda lock for {platform}. Run without --sdm conda.")
    return None


ENVIRONMENT = lock_of(library.conda_platform())


def on_disk(path):
    """Add a module's prefix, as Snakemake does only for the files that a rule declares."""
    return Path(PATHS.replace_prefix(path))


def in_study(path, study="{study}"):
    return f"{RESULTS}/{study}/{path}"


TENSORS = in_study("tensors/{design}/{outliers}/{block}.nc")
CLEAN_TENSORS = TENSORS.replace("{outliers}", library.CLEAN)
CORES = in_study("cores/{design}/{outliers}/{core}/{block}.nc")
FITS = in_study("fits/{design}/{outliers}/{core}/rank{rank}/{solver}/{block}.nc")
SCORES = in_study("scores/{design}/{outliers}/{block}.nc")
STREAMED = in_study("blocks/{design}/{block}.nc")
# Jobs that fit wait for this, and take it as ancient, so that it never makes them run again.
COMPILED = f"{RESULTS}/logs/compiled"


def finished_blocks(study):
    pattern = "scores/*/*/*.nc" if study.keeps_tensors else "blocks/*/*.nc"
    return frozenset(path.stem for path in on_disk(in_study("", study.name)).glob(pattern))


STUDIES = {name: replace(s, finished_blocks=finished_blocks(s)) for name, s in STUDIES.items()}


def one_of(names):
    return "|".join(map(re.escape, names)) or "(?!)"


wildcard_constraints:
    study=one_of(STUDIES),
    design="[^/]+",
    outliers="[^/]+",
    core="[^/]+",
    rank=r"\d+",
    solver="[^/]+",
    block=r"\d+-\d+",


def log_of(output):
    return f"{RESULTS}/logs{Path(output[len(RESULTS):]).with_suffix('.log')}"


def figure(name):
    return [in_study(f"figures/{name}.{kind}") for kind in ("png", "pdf")]


def source_settings(wildcards):
    study = STUDIES[wildcards.study]
    return {
        "design": study.designs[wildcards.design],
        "replicates": library.replicates_in(wildcards.block),
        "seed": study.seed,
    }


def solver_of(wildcards, label):
    """Look for a user's solver only when its fits are asked for."""
    try:
        return library.located(STUDIES[wildcards.study].solvers[label], HOME)
    except library.InputError as error:
        raise WorkflowError(f"studies.{wildcards.study}.solvers.{label}: {error}") from None


def fits_of(study, tensors):
    return [FITS.format(**fit) for fit in study.fits(tensors)]


def scores_of(study):
    if study.keeps_tensors:
        return [SCORES.format(**block) for block in study.tensors()]
    return expand(STREAMED, study=study.name, design=study.designs, block=study.blocks)


def memory_for_block(wildcards, attempt):
    study = STUDIES[wildcards.study]
    held = len(library.replicates_in(wildcards.block)) if study.keeps_tensors else 0
    return attempt * library.costs.megabytes(study, wildcards.design, held)


def time_for_block(wildcards, attempt):
    study, fits = STUDIES[wildcards.study], len(library.replicates_in(wildcards.block))
    fits *= 1 if study.keeps_tensors else library.costs.fits_a_replicate(study, wildcards.design)
    return attempt * library.costs.minutes(study, wildcards.design, fits)


def memory_for_scores(wildcards, attempt):
    return attempt * library.costs.megabytes_of_scores(STUDIES[wildcards.study])


def base_memory(wildcards, attempt):
    return attempt * library.costs.BASE_MEGABYTES


def memory_for_compiling(wildcards, threads, attempt):
    return threads * base_memory(wildcards, attempt)


def base_time(wildcards, attempt):
    return attempt * library.costs.BASE_MINUTES


def free_name(name):
    """Keep a rule out of the way of a user's study that has its name."""
    return free_name(f"{name}_") if name in STUDIES else name


def first_fits(study):
    return fits_of(study, next(study.tensors()))


def products(study):
    paths = [in_study("summary.md"), *figure("overview"), *figure("profile")]
    if study.keeps_tensors and not study.simulated:
        paths += figure("outlier_map")
        if study.name == "dorrit":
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


def paths_of(entries):
    """List the files behind these arguments of cpkit.read."""
    try:
        return tuple(str(path) for entry in entries for path in library.files_behind(entry["path"]))
    except library.InputError as error:
        raise WorkflowError(str(error)) from None


def declared(paths):
    """Return a user's files as a rule's input. They are read where they lie, whatever the prefix.

    Snakemake has no way to write a brace in a name, so only the digest watches such a file.
    """
    return [local(path) for path in paths if not {"{", "}"} & set(path)]


# Snakemake goes by dates, and would miss a file that is replaced by an older one.
content_of = functools.cache(library.digest_of)


def levels_of(wildcards):
    study = STUDIES[wildcards.study]
    return source_settings(wildcards) | {
        "outliers": list(study.outliers.values()),
        "cores": list(study.cores.values()),
        "ranks": study.ranks[wildcards.design],
        "solvers": {label: solver_of(wildcards, label) for label in study.solvers},
    }
