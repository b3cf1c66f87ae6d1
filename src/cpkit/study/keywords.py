"""A fit's options, from the plain values of a config."""

from collections.abc import Mapping
from typing import Any

from cpkit.errors import refusal
from cpkit.models.inputs.constraint_options import Fixed, Pattern, Smooth, Unimodal
from cpkit.models.inputs.options import Integrated, Robust
from cpkit.models.registry import SOLVERS
from cpkit.preprocess.scatter import MaskScatter
from cpkit.preprocess.steps import Center, Clr, Ilr, Scale

_CLASSES = {
    cls.__name__.lower(): cls for cls in (Center, Scale, Clr, Ilr, Smooth, Unimodal, Fixed, Pattern)
} | {"mask_scatter": MaskScatter}


def _built(entry: Any) -> Any:
    """Turn each ``{name: arguments}`` into the step or constraint of that name."""
    if isinstance(entry, list):
        return [_built(item) for item in entry]
    if isinstance(entry, dict):
        ((name, arguments),) = entry.items()
        if arguments == "auto":
            raise refusal("widths_needed")
        return _CLASSES[name](**arguments)
    return entry


def keywords_of(options: Mapping[str, Any]) -> dict[str, Any]:
    """Turn a solver's entry in the config into the options of a fitting function."""
    keywords = dict(options)
    if isinstance(keywords.get("robust"), dict):
        keywords["robust"] = Robust(**keywords["robust"])
    if "interim_tol" in keywords:
        solver = SOLVERS.get(keywords.get("solver", "auto"))
        if solver is None or (first := solver.first_stage) is None:
            raise refusal("interim_tol_without_stages")
        keywords["solver"] = Integrated(keywords.pop("interim_tol"), first=first)
    for name in {"preprocess", "preprocess_y", "cross_product"} & set(keywords):
        keywords[name] = _built(keywords[name])
    if isinstance(keywords.get("constraints"), dict):
        # A config's keys are text, also those that give a mode's position.
        keywords["constraints"] = {
            int(mode) if mode.removeprefix("-").isdecimal() else mode: _built(entry)
            for mode, entry in keywords["constraints"].items()
        }
    return keywords
