"""All that the Snakefile and its scripts take from cpkit. Each name is imported on first use."""

import os
import platform
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from cpkit import errors
from cpkit.children import hide_other_pythons
from cpkit.lazy import exports, homes_in, start_quickly
from cpkit.study import costs as costs
from cpkit.study.digest import digest
from cpkit.version import __version__

if TYPE_CHECKING:
    from cpkit.analysis.inputs import Inputs, digest_of
    from cpkit.analysis.jobs import assess, decide, resample
    from cpkit.analysis.last_job import run as write_report
    from cpkit.analysis.spec import ALWAYS, Spec, file_settings
    from cpkit.compiling import compile_plain_fits
    from cpkit.errors import InputError
    from cpkit.io.links import linked_alone
    from cpkit.io.lock import hold_folder
    from cpkit.io.readers.listing import files_behind
    from cpkit.plot.studies import draw_models, draw_overview, draw_profile
    from cpkit.published.catalogue import SOURCES as SOURCE_NAMES, source as published_source
    from cpkit.published.examples import run as fit_examples
    from cpkit.published.figures import run as published_figure
    from cpkit.published.solver_table import run as table_9
    from cpkit.published.tables import run as published_table
    from cpkit.published.verdict_pages import run as verdicts
    from cpkit.study.config import (
        check_command_line,
        check_config,
        check_config_file,
        refuse_repeated_keys,
    )
    from cpkit.study.foreign.locating import located
    from cpkit.study.grid import CLEAN, FULL, PUBLISHED, expand_studies, replicates_in
    from cpkit.study.stages.aggregate import run as aggregate
    from cpkit.study.stages.blocks import logged
    from cpkit.study.stages.compress import run as compress
    from cpkit.study.stages.contaminate import run as contaminate
    from cpkit.study.stages.dataset import run as load_dataset
    from cpkit.study.stages.fit import run as fit
    from cpkit.study.stages.generate import run as generate
    from cpkit.study.stages.score import run as score
    from cpkit.study.stages.stream import run as stream
    from cpkit.study.stages.tables import run as write_tables

__getattr__, __dir__, __all__ = exports(__name__)

# Raise this when the rules or scripts begin to use something new. Older copies must keep working.
VERSION = 5
PACKAGE = Path(__file__).parent

# Snakemake gives a rule's script a process of its own, and this variable.
if hasattr(getattr(sys.modules["__main__"], "snakemake", None), "rule"):
    hide_other_pythons()
    start_quickly()


def check_copy(version: int) -> None:
    """Refuse a copy of the workflow that was written for a later cpkit."""
    if version > VERSION:
        raise errors.InputError(
            f"This workflow has version {version}, and cpkit {__version__} runs up to {VERSION}. "
            "Upgrade cpkit, or write its own workflow with `cpkit init --overwrite`."
        )


def code(stage: str) -> str:
    """Return a digest of the code behind one of the names above, so that an edit reruns it."""
    return digest(homes_in(__name__)[stage][0])


def conda_platform() -> str:
    """Return conda's name for this kind of computer, such as ``linux-64`` or ``osx-arm64``."""
    system = {"darwin": "osx", "win32": "win"}.get(sys.platform, sys.platform)
    machine = platform.machine().lower()
    own = f"{system}-{'64' if machine in ('x86_64', 'amd64') else machine}"
    return os.environ.get("CONDA_SUBDIR") or own
