"""The levels of a study's factors: crossing them, and naming one in a path or a column."""

import hashlib
import itertools
import json
import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

from cpkit.errors import refusal

Settings = dict[str, Any]

CLEAN, FULL = "clean", "full"
DESIGN_DEFAULTS = {
    "congruence": 0.5,
    "homoscedastic": 0.2,
    "heteroscedastic": 0.15,
    "noise_scaling": "fibre",
}
# The rule of a solver that chooses the rank itself.
OWN_RULE = "own"
# A number of components, or as text such as "+1" one beyond the truth of a user's generator.
Rank = int | str
# Windows allows 260 characters in a path, which holds up to three such names.
_LONGEST_NAME = 48


def listed(value: Any) -> list[Any]:
    """Return the levels of a factor that is given as one level or as a list."""
    return value if isinstance(value, list) else [value]


def cross(factors: Mapping[str, Any]) -> Iterator[Settings]:
    """Yield every combination of the factors' levels."""
    for values in itertools.product(*map(listed, factors.values())):
        yield dict(zip(factors, values, strict=True))


def as_label(value: Any) -> str:
    """Return a level as text. A shape reads 20x10x8, and 5.0 is the same level as 5."""
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(float(value)).removesuffix(".0")
    if isinstance(value, list) and value and all(type(item) is int for item in value):
        return "x".join(map(str, value))
    return value if isinstance(value, str) else json.dumps(value, default=str)


def as_cell(value: Any) -> Any:
    """Return a level as it stands in a column: a number or a truth value as it is, else as text."""
    return value if isinstance(value, int | float) else as_label(value)


def named(stem: str, level: Mapping[str, Any]) -> str:
    """Return a name that says what a level is, and differs from all others on any file system."""
    name = "_".join([stem, *(f"{key}_{as_label(value)}" for key, value in level.items())])
    is_plain = all(type(value) in (int, float) for value in level.values())
    if not level or (is_plain and len(name) <= _LONGEST_NAME and re.fullmatch(r"[\w.+-]+", name)):
        return name
    digest = hashlib.sha256(json.dumps([stem, level], default=str).encode()).hexdigest()[:8]
    return re.sub(r"[^A-Za-z0-9_.+-]", "-", name)[: _LONGEST_NAME - 9] + f"_{digest}"


def calls(stem: str, entry: Mapping[str, Any]) -> dict[str, Settings]:
    """Return a function's entry for each of its levels, with that level among its options."""
    return {
        named(stem, level): {**entry, "options": entry.get("options", {}) | level, "levels": level}
        for level in cross(entry.get("levels", {}))
    }


def rank_for(rank: Rank, simulation: Mapping[Any, Any]) -> int:
    """Return the number of components to fit to one replicate."""
    if isinstance(rank, int):
        return rank
    if "planted" not in simulation:
        raise refusal("truth_needed")
    return int(simulation[f"factor_{simulation['x'].dims[0]}"].shape[1]) + int(rank)


def is_clean(level: Mapping[str, Any]) -> bool:
    """Tell whether a level of ``outliers`` leaves the tensors as they are."""
    return "call" not in level and not level["fraction"]


def label_of(name: str, entry: Settings) -> str:
    """Return the label in the config of which this solver is one level."""
    return str(entry.get("variant", {}).get("label", name))
