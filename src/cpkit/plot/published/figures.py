"""Stage: draw one published figure."""

from collections.abc import Sequence

import matplotlib as mpl
import seaborn as sns

from cpkit.io.atomic import PathLike
from cpkit.plot.published import examples, simulations
from cpkit.plot.saving import save
from cpkit.study.published.results import Results

FIGURES = simulations.FIGURES | examples.FIGURES
_PRINT_DPI = 300


def run(folder: PathLike, target: str, outputs: Sequence[PathLike]) -> None:
    """Draw a figure at the width of a printed page."""
    style = {"axes.spines.top": False, "axes.spines.right": False, "hatch.linewidth": 0.4}
    with sns.plotting_context("paper", font_scale=0.95), mpl.rc_context(style):
        save(FIGURES[target](Results(folder)), outputs, _PRINT_DPI)
