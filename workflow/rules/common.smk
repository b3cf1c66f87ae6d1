import csv
import os
import re
from pathlib import Path

from snakemake.settings.types import DeploymentMethod

from cpkit.errors import InputError
from cpkit.io.lock import hold_folder
from cpkit.study.config import check_config, refuse_repeated_keys
from cpkit.study.digest import digest
from cpkit.study.grid import CLEAN, FULL, expand_studies

WORKFLOW = Path(str(workflow.current_basedir)).parent


configfile: WORKFLOW.parent / "config/config.yaml"


try:
    refuse_repeated_keys(workflow.configfiles)
    SETTINGS = check_config(config, WORKFLOW / "schemas/config.schema.yaml")
    STUDIES = expand_studies(SETTINGS)
except InputError as error:
    raise WorkflowError(str(error)) from None

# A rule's conda environment holds the dependencies, and takes cpkit from this checkout.
if DeploymentMethod.CONDA in workflow.deployment_settings.deployment_method:
    os.environ.update(PYTHONPATH=str(WORKFLOW.parent / "src"))

RESULTS = Path(SETTINGS["results"]).expanduser().as_posix()


def in_study(path, study="{study}"):
    return f"{RESULTS}/{study}/{path}"


TENSORS = in_study("tensors/{design}/{outliers}/{block}.nc")
CLEAN_TENSORS = TENSORS.replace("{outliers}", CLEAN)
CORES = in_study("cores/{design}/{outliers}/{core}/{block}.nc")
FITS = in_study("fits/{design}/{outliers}/{core}/rank{rank}/{solver}/{block}.nc")
SCORES = in_study("scores/{design}/{outliers}/{block}.nc")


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


def code(stage):
    return digest(f"cpkit.study.stages.{stage}")


def figure(name):
    return [in_study(f"figures/{name}.{kind}") for kind in ("png", "pdf")]


def source_settings(wildcards):
    study = STUDIES[wildcards.study]
    return {
        "design": study.designs[wildcards.design],
        "replicates": study.blocks[wildcards.block],
        "seed": study.seed,
    }


def fits_of(study, tensors):
    return [FITS.format(**fit) for fit in study.fits(tensors)]


def first_fits(study):
    return fits_of(study, next(study.tensors()))


def products(study):
    paths = [in_study("summary.md"), *figure("overview")]
    if not study.simulated:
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
        path = Path(RESULTS, name, "failures.csv")
        if path.exists():
            with path.open(encoding="utf-8", newline="") as stream:
                if count := len(list(csv.DictReader(stream))):
                    logger.warning(f"{count} fits of the study {name} failed: see {path}")
