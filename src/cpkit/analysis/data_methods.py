"""The sentences of a methods paragraph on the data, and the paragraphs that need no others."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import xarray as xr

from cpkit.analysis.description import gaps_text, label_text, size_text
from cpkit.analysis.spec import Spec
from cpkit.io.readers.request import Data
from cpkit.models.calibration.result import Calibration
from cpkit.notices.wording import listed_with
from cpkit.report.pages import references
from cpkit.version import __version__

_STEPS = {
    "mask": "scatter was masked ({by})",
    "center": "the data were centred across {mode} by the {by}",
    "scale": "the data were scaled within {mode} by the {by}",
    "ilr": "isometric log-ratios were taken over {mode} (Egozcue et al. 2003)",
    "clr": "centred log-ratios were taken over {mode} (Aitchison 1986)",
}
_SIZES = {"rms": "root mean square", "sd": "standard deviation", "mad": "MAD", "qn": "Qn"}
# More samples than this are counted in a paragraph, and not named.
_MOST_NAMED = 20


class Methods(NamedTuple):
    """A paragraph, and the works that it cites."""

    paragraph: str
    works: list[str]

    @classmethod
    def of(cls, *sentences: str) -> "Methods":
        paragraph = " ".join(sentences)
        plain = paragraph.replace("(", "")
        return cls(paragraph, [work for words, work in references().items() if words in plain])


def named(labels: Sequence[Any]) -> str:
    """Name some labels in a sentence."""
    texts = list(map(label_text, labels))
    more = [f"{len(texts) - _MOST_NAMED} more"] * (len(texts) > _MOST_NAMED)
    return listed_with(texts[:_MOST_NAMED] + more)


def of_data(x: Data, spec: Spec | None = None) -> Iterator[str]:
    """Say what the data were, what had been left out, and how they had been corrected."""
    size = size_text(x)
    if isinstance(x, xr.DataArray):
        size = f"an array of size {' × '.join(map(str, x.shape))} ({' × '.join(map(str, x.dims))})"
    yield f"The data formed {size}, with {gaps_text(x)}."
    for mode, chosen in spec.select.items() if spec else ():
        yield f"Only a part of the mode {mode} was used{_span(x, mode, chosen)}."
    for mode, labels in spec.drop.items() if spec else ():
        left_out = named(labels if isinstance(labels, list) else [labels])
        yield f"Of the mode {mode}, {left_out} had been left out."
    attributes = getattr(x, "attrs", {})
    if attributes.get("absent") == "zero":
        yield "Combinations that the table did not list were taken as zero."
    if "recipe" in attributes:
        yield "The scans were corrected as in Murphy et al. (2013)."
    yield from attributes.get("corrections", "").splitlines()


def _span(x: Data, mode: str, chosen: Any) -> str:
    if isinstance(x, xr.DataArray) and mode in x.coords and x[mode].dtype.kind in "fiu":
        return f", from {x[mode].min().item():g} to {x[mode].max().item():g}"
    return f" ({chosen})"


def of_steps(steps: Iterable[Mapping[str, Any]], dims: Sequence[Any], where: str) -> Iterator[str]:
    """Say how the data were preprocessed."""
    texts = [
        _STEPS[step["kind"]].format(
            mode="the whole array" if step["mode"] is None else dims[step["mode"]],
            by=_SIZES.get(step["by"], step["by"]),
        )
        for step in steps
    ]
    if texts:
        yield f"Before the fit{where}, {', and then '.join(texts)}."


def of_correction(x: xr.DataArray, mask: str, convention: str) -> Methods:
    """Return the paragraph of a corrected project."""
    emissions = "450 and 500" if convention == "eemr" else "470 and 520"
    return Methods.of(
        *of_data(x),
        f"Peaks and indices were read after interpolating the scatter ({mask}), and the "
        f"fluorescence index at emissions of {emissions} nm.",
        f"All of this was done with cpkit {__version__}.",
    )


def of_calibration(
    line: Calibration, found: xr.Dataset | None, x: Data, spec: Spec, masks: Sequence[str]
) -> Methods:
    """Return the paragraph of a calibration."""
    figures, standards = line.figures, line.standards["concentration"]
    lines = [
        f"{name} from {own.min().item():.4g} to {own.max().item():.4g} (R² {r_squared:.4f}, "
        f"root mean square error {error:.3g} with each standard left out of the line, "
        f"detection limit {limit:.3g})"
        for name, own, r_squared, error, limit in zip(
            figures["analyte"].values,
            standards.transpose("analyte", ...),
            *(figures[name].values for name in ("r_squared", "rmse_left_out", "detection_limit")),
            strict=True,
        )
    ]
    sentences = [
        *of_data(x, spec),
        *of_steps(({"kind": "mask", "mode": None, "by": by} for by in masks), [], ""),
        f"A PARAFAC model (Harshman 1970) of rank {line.settings['rank']} was fitted to "
        f"{len(standards)} standards by least squares with cpkit {__version__}"
        f"{', with non-negative loadings' * bool(spec.options.get('constraints') == 'nonneg')}.",
        f"Its scores gave straight lines for {listed_with(lines)}.",
        "The detection limit is 3.3 standard errors at zero concentration, with the sensitivity of "
        "Olivieri and Faber (2005).",
    ]
    if found is not None:
        counts = found["n_interferents"]
        sentences.append(
            f"The unknowns, {counts.size} in all, were fitted one by one by residual "
            "bilinearization (Öhman et al. 1990), which found interferents in "
            f"{int((counts > 0).sum()) or 'none'}."
        )
    return Methods.of(*sentences)
