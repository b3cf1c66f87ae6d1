"""A user's own figures of a study."""

import logging
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib as mpl
import pandas as pd
from matplotlib.figure import Figure

from cpkit.errors import InputError, refusal
from cpkit.io.atomic import PathLike
from cpkit.notices.notice import Notice
from cpkit.plot.saving import save
from cpkit.study.foreign.functions import called, described
from cpkit.study.stages.scores_file import read_scores
from cpkit.study.stages.tables import as_rows

logger = logging.getLogger(__name__)

# These come from the code, and not from the numbers that it is given.
_MISTAKES = (NameError, KeyError, AttributeError, TypeError, ImportError)


def _drawn(entry: Mapping[str, Any], scores: pd.DataFrame) -> Figure:
    # The job is the figure's own, and has no screen.
    mpl.use("Agg")
    returned = called(entry, scores.copy())
    # Axes, and the grids of seaborn, know their figure.
    figure = returned if isinstance(returned, Figure) else getattr(returned, "figure", None)
    if not isinstance(figure, Figure):
        what, flaw = described(returned), Notice("flaw_not_a_figure")
        raise refusal("function_returned", call=entry["call"], what=what, flaw=flaw)
    return figure


def draw_own(scores: PathLike, entry: Mapping[str, Any], outputs: Sequence[PathLike]) -> None:
    """Write the figure that a user's function draws from the scores."""
    save(_drawn(entry, as_rows(read_scores(scores)[0])), outputs)


def try_figures(figures: Mapping[str, Mapping[str, Any]], scores: pd.DataFrame) -> None:
    """Raise a mistake in a figure. Other errors may come from the made-up scores."""
    for entry in figures.values():
        try:
            _drawn(entry, scores)
        except InputError as error:
            if error.__cause__ is None or isinstance(error.__cause__, _MISTAKES):
                raise
            logger.warning("On made-up scores, %s", error)
