"""Stage: draw one published figure."""

from collections.abc import Callable, Sequence

import matplotlib as mpl
from matplotlib.figure import Figure

from cpkit.io.atomic import PathLike
from cpkit.plot.saving import save
from cpkit.plot.style import PRINT
from cpkit.published import example_figures as examples
from cpkit.published.results import Inputs, Results

_PRINT_DPI = 300


def drawer(target: str) -> Callable[[Results], Figure]:
    """Return the function that draws a figure."""
    if target in examples.FIGURES:
        return examples.FIGURES[target]
    # Importing seaborn takes as long as drawing a figure.
    from cpkit.published import simulation_figures as simulations

    return simulations.FIGURES[target]


def run(inputs: Inputs, target: str, outputs: Sequence[PathLike]) -> None:
    """Draw a figure at the width of a printed page."""
    with mpl.rc_context(PRINT):
        save(drawer(target)(Results(inputs)), outputs, _PRINT_DPI)
