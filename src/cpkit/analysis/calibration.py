"""A calibration from a user's files, and its folder of results."""

import inspect
import itertools
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from cpkit.analysis.data_methods import of_calibration
from cpkit.analysis.description import describe, label_text, listed
from cpkit.analysis.figure_files import filed
from cpkit.analysis.headings import in_words
from cpkit.analysis.pictures import Picture, page_panel, page_style, picture
from cpkit.analysis.spec import Spec
from cpkit.analysis.wording import Page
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
from cpkit.plot.components import draw_mode
from cpkit.plot.style import short
from cpkit.preprocess import scatter
from cpkit.report.pages import render

_SHOWN = ["concentration", "standard_error", "low", "high", "detection_limit", "n_interferents"]
_DOUBTS = {
    "crowded": "It has more interferents than were fitted.",
    "alike": "An interferent is much like an analyte.",
    "count": "The number of interferents is unclear.",
    "slow": "The fit did not converge.",
}


class Calibrated(NamedTuple):
    """A calibration, what it finds in the unknowns, its warnings, and its masks in words."""

    line: Calibration
    found: xr.Dataset | None
    doubts: list[Notice]
    masks: list[str]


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
    steps = np.ravel(np.array(own.get("preprocess") or [], dtype=object))
    masks = [scatter.describe(step) for step in steps if isinstance(step, scatter.MaskScatter)]
    return Calibrated(line, found, doubts, masks)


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
        yield picture(
            figure,
            f"The calibration line of {name}.",
            f"calibration_{name}",
            concentration_table(line.standards.isel(analyte=[column])),
        )
    for dim, factor in line.factors.items():
        figure, ax = page_panel()
        labels = [
            *map(str, names),
            *(f"background {r + 1}" for r in range(factor.shape[1] - len(names))),
        ]
        draw_mode(factor, ax, of_samples=False, names=list(map(short, labels)))
        ax.legend()
        numbers = pd.DataFrame(factor.values, factor[dim].values, labels)
        caption = f"What the standards show of each analyte along {dim}."
        yield picture(
            figure,
            caption,
            f"analytes_{dim}",
            numbers.reset_index(names=str(dim), allow_duplicates=True),
        )


def write_calibration(page: Page, result: Calibrated, spec: Spec, reading: Reading) -> None:
    """Write the calibration, its tables and its page."""
    (line, found, doubts, masks), folder = result, page.path.parent
    line.save(folder / "calibration.nc")
    figures = line.figures.to_dataframe().reset_index()
    write_safe_csv(figures, folder / "figures_of_merit.csv")
    unknowns = None
    if found is not None:
        write_safe_csv(table := concentration_table(found), folder / "concentrations.csv")
        unknowns = in_words(
            table[[*table.columns[:2], *_SHOWN, "doubt"]].replace({"doubt": _DOUBTS})
        )
    with page_style(with_files=page.with_figures):
        content = render(
            "calibration.html",
            origin=page.origin,
            title=f"Calibration of {listed(figures['analyte'])}",
            data=[*describe(reading.data), *reading.notes],
            warnings=[*reading.doubts, *doubts],
            unknowns=unknowns,
            figures=in_words(figures),
            standards=in_words(concentration_table(line.standards)),
            methods=of_calibration(line, found, reading.data, spec, masks),
            rank=line.settings["rank"],
            pictures=filed(_pictures(line, found), folder),
        )
    write_bytes(page.path, content)
