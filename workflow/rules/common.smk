import atexit
import csv
import functools
import importlib.util
import os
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
    raise WorkflowError(
        f"This workflow needs cpkit beside Snakemake, in the workflow's version or a later one ({error}). "
        "Install it with `pip install git+URL`, where URL is the workflow's repository."
    ) from None

# What these rules and scripts need of cpkit.workflow.
WORKFLOW_VERSION = 6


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
USES_CONDA = any(
    method.name == "CONDA" for method in workflow.deployment_settings.deployment_method
)

if {"--archive", "--containerize"} & {word.partition("=")[0] for word in sys.argv}:
    print(
        "Warning: This leaves out cpkit and some of the workflow's files, so it will not run "
        "elsewhere. `cpkit bundle . -o run.zip` packs all that does.",
        file=sys.stderr,
    )


def lock_of(platform):
    if platform in ("linux-64", "linux-aarch64", "osx-64", "osx-arm64", "win-64"):
        return f"../envs/cpkit.{platform}.yaml"
    if USES_CONDA:
        raise WorkflowError(f"There is no conda lock for {platform}. Run without --sdm conda.")
    return None


ENVIRONMENT = lock_of(library.conda_platform())
LOCK_DIGEST = USES_CONDA and library.checksum(own_file(f"workflow/{ENVIRONMENT[3:]}"))[:8]


def on_disk(path):
    """Add a module's prefix, as Snakemake does only for the files that a rule declares."""
    return Path(PATHS.replace_prefix(path))


def one_of(names):
    return "|".join(map(re.escape, names)) or "(?!)"


def log_of(output):
    return f"{RESULTS}/logs{Path(output[len(RESULTS):]).with_suffix('.log').as_posix()}"


def base_memory(wildcards, attempt):
    return attempt * library.costs.BASE_MEGABYTES


def memory_for_compiling(wildcards, threads, attempt):
    return threads * base_memory(wildcards, attempt)


def base_time(wildcards, attempt):
    return attempt * library.costs.BASE_MINUTES


def free_name(name):
    """Keep a rule out of the way of a user's study that has its name."""
    return free_name(f"{name}_") if name in STUDIES else name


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
