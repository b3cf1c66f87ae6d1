"""All that the Snakefile and its scripts take from cpkit. Each name is imported on first use."""

import functools
import logging
import os
import pickle
import platform
import sys
import traceback
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cpkit import errors
from cpkit.children import hide_other_pythons
from cpkit.lazy import exports, homes_in, start_quickly
from cpkit.study import costs as costs
from cpkit.study.digest import digest
from cpkit.version import __version__

if TYPE_CHECKING:
    from cpkit.analysis.inputs import Inputs
    from cpkit.analysis.jobs import assess, decide, resample
    from cpkit.analysis.last_job import run as write_report
    from cpkit.analysis.spec import ALWAYS, Spec, file_settings
    from cpkit.compiling import compile_plain_fits
    from cpkit.errors import InputError
    from cpkit.io.checksums import checksum, digest_of
    from cpkit.io.links import linked_alone
    from cpkit.io.lock import hold_folder
    from cpkit.io.readers.listing import files_behind
    from cpkit.plot.losses import draw_losses
    from cpkit.plot.races import draw_overview, draw_profile, draw_scores
    from cpkit.plot.studies import draw_models
    from cpkit.plot.users import draw_own
    from cpkit.published.catalogue import SOURCES as SOURCE_NAMES, source as published_source
    from cpkit.published.examples import run as fit_examples
    from cpkit.published.figures import run as published_figure
    from cpkit.published.page import run as published_page
    from cpkit.published.solver_table import run as table_9
    from cpkit.published.tables import run as published_table
    from cpkit.published.verdict_pages import run as verdicts
    from cpkit.report.index import write_index
    from cpkit.report.study_page import run as write_study
    from cpkit.study.config import (
        check_command_line,
        check_config,
        check_config_file,
        refuse_repeated_keys,
    )
    from cpkit.study.foreign.locating import located
    from cpkit.study.grid import PUBLISHED, expand_studies, replicates_in
    from cpkit.study.job_log import logged
    from cpkit.study.levels import CLEAN, FULL
    from cpkit.study.plan import Plan
    from cpkit.study.stages.aggregate import run as aggregate
    from cpkit.study.stages.batch import files_of_first_fits
    from cpkit.study.stages.compress import run as compress, run_batch as compress_batch
    from cpkit.study.stages.contaminate import run as contaminate, run_batch as contaminate_batch
    from cpkit.study.stages.dataset import run as load_dataset, run_batch as load_dataset_batch
    from cpkit.study.stages.fit import run as fit, run_batch as fit_batch
    from cpkit.study.stages.generate import run as generate, run_batch as generate_batch
    from cpkit.study.stages.score import run as score, run_batch as score_batch
    from cpkit.study.stages.stream import run as stream, run_batch as stream_batch
    from cpkit.study.stages.tables import run as write_tables
    from cpkit.study.trials import try_once

__getattr__, __dir__, __all__ = exports(__name__)

# Raise this when the rules or scripts begin to use something new. Older copies must keep working.
VERSION = 6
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


@functools.cache
def code(*stages: str) -> str:
    """Return a digest of the code behind some of the names above, so that an edit reruns them."""
    return "-".join(digest(homes_in(__name__)[stage][0]) for stage in stages)


def check(parts: dict[str, Any]) -> None:
    """Try a study's own functions. Only one that has figures loads Matplotlib."""
    from cpkit.study.stages.check import trial

    if (scores := trial(**parts)) is not None and parts["figures"]:
        from cpkit.plot.users import try_figures

        try_figures(parts["figures"], scores)


def serve_trial() -> None:
    """Be the process of `try_once`, which gets the notice of any mistake."""
    start_quickly()
    logging.getLogger("cpkit").addHandler(logging.NullHandler())
    parts, answer = pickle.load(sys.stdin.buffer)
    notice = None
    try:
        check(parts)
    except errors.InputError as error:
        notice = error.notice
        if error.__cause__:
            traceback.print_exception(error.__cause__)
    Path(answer).write_bytes(pickle.dumps(notice))


def conda_platform() -> str:
    """Return conda's name for this kind of computer, such as ``linux-64`` or ``osx-arm64``."""
    system = {"darwin": "osx", "win32": "win"}.get(sys.platform, sys.platform)
    machine = platform.machine().lower()
    own = f"{system}-{'64' if machine in ('x86_64', 'amd64') else machine}"
    return os.environ.get("CONDA_SUBDIR") or own
