"""A calibration from a user's files, and its folder of results."""

import inspect
import itertools
import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from cpkit.analysis.description import describe, label_text, listed
from cpkit.analysis.pictures import Picture, page_panel, page_style, picture
from cpkit.analysis.wording import Origin
from cpkit.errors import collected_warnings, refusal
from cpkit.io.atomic import write_bytes
from cpkit.io.readers.labels import folded
from cpkit.io.reading import Reading
from cpkit.io.records import numbers_in, read_records
from cpkit.io.spreadsheets import write_safe_csv
from cpkit.models.calibration.api import calibrate
from cpkit.models.calibration.result import Calibration
from cpkit.notices.notice import Notice
from cpkit.plot.calibration import draw_line
from cpkit.plot.style import COLOURS, axis_title, short
from cpkit.report.pages import render

_SHOWN = ["concentration", "standard_error", "low", "high", "detection_limit", "n_interferents"]


class Calibrated(NamedTuple):
    """A calibration, what it finds in the unknowns, and its warnings."""

    line: Calibration
    found: xr.Dataset | None
    doubts: list[Notice]


def _samples_called(name: str, labels: list[str]) -> list[int]:
    """Return the positions of the labels that are most like a name, which may be a file's."""
    # The 5 of std_0.5 is no ending.
    spellings = (name, re.sub(r"\.[A-Za-z][A-Za-z0-9]{0,6}$", "", name))
    likenesses: tuple[Callable[[str], str], ...] = (str, folded)
    for likeness, spelling in itertools.product(likenesses, spellings):
        if found := [n for n, label in enumerate(labels) if likeness(label) == likeness(spelling)]:
            return found
    return []


def _standards_in(x: xr.DataArray, dim: Any, path: Any, dropped: Any) -> pd.DataFrame:
    """Return the table's rows under their positions in the data. An empty row is an unknown's."""
    table = read_records(path)
    # A column without any digit at the start of a cell holds remarks.
    analytes = [n for n in table if table[n].astype(str).str.match(r"[<>~+-]? ?[.,]?\d").any()]
    if not analytes:
        raise refusal("no_concentrations", path=path)
    numbers = pd.DataFrame({name: numbers_in(table, name, str(path)) for name in analytes})
    labels = [label_text(label) for label in x[dim].values.tolist()]
    places, left_out = dict[str, int](), [folded(str(label)) for label in np.ravel(dropped)]
    for name in numbers.dropna(how="all").index:
        found = _samples_called(name, labels)
        if len(found) > 1 or (found and found[0] in places.values()):
            raise refusal(
                "standard_ambiguous", path=path, name=name, samples=[labels[n] for n in found]
            )
        if found:
            places[name] = found[0]
        elif folded(name) not in left_out:
            raise refusal("unknown_standard", path=path, name=name, samples=listed(x[dim].values))
    return numbers.loc[list(places)].set_axis(list(places.values())).sort_index()


def calibrated(
    x: Any, concentrations: Any, options: Mapping[str, Any], drop: Mapping[str, Any]
) -> Calibrated:
    """Calibrate on the samples that the table lists, and predict all others."""
    if not isinstance(x, xr.DataArray):
        raise refusal("ragged_calibration")
    mode = options.get("sample_mode", 0)
    dim = x.dims[mode] if isinstance(mode, int) else mode
    table = _standards_in(x, dim, concentrations, drop.get(str(dim), []))
    standards = x.isel({dim: table.index.to_numpy()})
    known = inspect.signature(calibrate).parameters
    own = {name: value for name, value in options.items() if name in known}
    with collected_warnings() as doubts:
        line = calibrate(standards, table.set_axis(standards[dim].values), **own)
        unknowns = x.drop_isel({dim: table.index.to_numpy()})
        found = line.predict(unknowns) if unknowns.sizes[dim] else None
    return Calibrated(line, found, doubts)


def concentration_table(found: xr.Dataset) -> pd.DataFrame:
    """Return a row for each unknown and analyte."""
    order = found["concentration"].dims
    return found.reset_coords(drop=True).to_dataframe(order).reset_index()


def summary(result: Calibrated) -> Iterator[list[str]]:
    """Yield the lines' figures and the concentrations, each under a heading."""
    heading, *table = repr(result.line).splitlines()
    yield [f"{heading}.", *table]
    if result.found is not None:
        shown = concentration_table(result.found)
        shown = shown[[*shown.columns[:2], "concentration", "standard_error", "n_interferents"]]
        yield [
            "Unknowns:",
            *shown.to_string(index=False, float_format="{:.4g}".format).splitlines(),
        ]


def _pictures(line: Calibration, found: xr.Dataset | None) -> Iterator[Picture]:
    names = line.standards["analyte"].values
    for column, name in enumerate(names):
        figure, ax = page_panel()
        draw_line(line, column, found, ax)
        yield picture(figure, f"The calibration line of {name}.")
    for dim, factor in line.factors.items():
        figure, ax = page_panel()
        for r, loadings in enumerate(factor.values.T):
            label = short(names[r]) if r < len(names) else "background"
            ax.plot(factor[dim].values, loadings, color=COLOURS[r % len(COLOURS)], label=label)
        ax.set(xlabel=axis_title(factor[dim]), ylabel="Loading")
        ax.legend(frameon=False, fontsize="small")
        yield picture(figure, f"What the standards show of each analyte along {dim}.")


def write_calibration(
    folder: Path, page: str, result: Calibrated, reading: Reading, origin: Origin
) -> None:
    """Write the calibration, its tables and its page."""
    line, found, doubts = result
    line.save(folder / "calibration.nc")
    figures = line.figures.to_dataframe().reset_index()
    write_safe_csv(figures, folder / "figures_of_merit.csv")
    unknowns = None
    if found is not None:
        write_safe_csv(table := concentration_table(found), folder / "concentrations.csv")
        unknowns = table[[*table.columns[:2], *_SHOWN, "doubt"]]
    with page_style():
        content = render(
            "calibration.html",
            origin=origin,
            title=f"Calibration of {listed(figures['analyte'])}",
            data=[*describe(reading.data), *reading.notes],
            warnings=[*reading.doubts, *doubts],
            unknowns=unknowns,
            figures=figures,
            standards=concentration_table(line.standards),
            rank=line.settings["rank"],
            pictures=list(_pictures(line, found)),
        )
    write_bytes(folder / page, content)
