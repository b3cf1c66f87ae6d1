"""A fit's options, from the plain values of a config."""

from collections.abc import Mapping
from typing import Any

from cpkit.errors import refusal
from cpkit.models.inputs.constraint_options import Fixed, Pattern, Smooth, Unimodal
from cpkit.models.inputs.options import Integrated, Robust
from cpkit.models.inputs.penalties import Lasso, Ridge
from cpkit.models.registry import SOLVERS
from cpkit.preprocess.scatter import MaskScatter
from cpkit.preprocess.steps import Center, Clr, Ilr, Scale

_CLASSES = {
    cls.__name__.lower(): cls for cls in (Center, Scale, Clr, Ilr, Smooth, Unimodal, Fixed, Pattern)
} | {"mask_scatter": MaskScatter}
_PENALTIES = {"ridge": Ridge, "lasso": Lasso}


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


def _penalty(entry: Any) -> Any:
    """Take a word, strengths by word, or either of those by mode."""
    if isinstance(entry, str):
        entry = {entry: None}
    if set(entry) <= set(_PENALTIES):
        return [_PENALTIES[word](strength) for word, strength in entry.items()]
    return {_mode(mode): _penalty(own) for mode, own in entry.items()}


def _mode(key: str) -> int | str:
    """A config's keys are text, also those that give a mode's position."""
    return int(key) if key.removeprefix("-").isdecimal() else key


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
        given = keywords[name]
        is_by_block = name == "preprocess" and isinstance(given, dict)
        keywords[name] = {k: _built(v) for k, v in given.items()} if is_by_block else _built(given)
    if keywords.get("penalty") is not None:
        keywords["penalty"] = _penalty(keywords["penalty"])
    if isinstance(keywords.get("constraints"), dict):
        keywords["constraints"] = {
            _mode(mode): _built(entry) for mode, entry in keywords["constraints"].items()
        }
    return keywords
