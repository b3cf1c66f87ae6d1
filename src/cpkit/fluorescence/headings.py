"""What the headings of a laboratory's log mean, and in which units."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from cpkit.errors import refusal
from cpkit.io.readers.labels import folded, mode_name
from cpkit.io.records import heading

TEXTS = ("role", "blank", "absorbance", "corrected", "set_missing")
_CARBON_MG_PER_MMOL = 12.011
_SECONDS = dict.fromkeys(("", "s", "sec", "secs", "seconds"), 1.0) | {"ms": 1e-3, "msec": 1e-3}
_TIME = r"(integration|integ|int|exposure) ?time|integration"


class Quantity(NamedTuple):
    """A number's headings, the factor of each unit, and the words of a heading that may be it."""

    heading: str
    units: Mapping[str, float] | None
    hint: str


QUANTITIES = {
    "dilution": Quantity(
        r"(sample |fold )?(dilution|diln?) ?(factor|fac|f)?|df",
        dict.fromkeys(("", "x", "1 x", "fold", "times", "factor"), 1.0),
        r"\bdilut|\bdiln?\b",
    ),
    "path_length": Quantity(
        r"(abs |absorbance |optical |cuvette |cell )?path ?length|cuvette (length|size)",
        {"": 1.0, "cm": 1.0, "mm": 0.1, "m": 100.0},
        r"path ?length",
    ),
    "raman_area": Quantity(r"raman area", None, r"raman area"),
    "integration_time": Quantity(rf"(sample |scan )?({_TIME})", _SECONDS, r"\bintegration"),
    "blank_integration_time": Quantity(
        rf"blank ({_TIME})|({_TIME}) blank", _SECONDS, r"\bintegration"
    ),
    "doc": Quantity(
        r"doc|npoc|dissolved organic carbon",
        dict.fromkeys(("", "mg l", "mgl", "mg l 1", "mg c l", "mgc l", "ppm"), 1.0)
        | dict.fromkeys(("μm", "um", "μmol l", "umol l"), _CARBON_MG_PER_MMOL / 1000)
        | dict.fromkeys(("mm", "mmol l"), _CARBON_MG_PER_MMOL),
        r"^doc\b",
    ),
}
# These describe a sample too, so they also become its labels, and are never refused.
ALSO_LABELS = ("integration_time", "doc")


class Meaning(NamedTuple):
    """One of cpkit's own columns, and what turns its numbers into cpkit's units."""

    name: str
    factor: float = 1.0


def _phrase(text: object) -> str:
    return " ".join(
        re.findall(r"[^\W_]+|%", folded(re.sub("([a-z])([A-Z][a-z])", r"\1 \2", str(text))))
    )


def meaning_of(text: object) -> Meaning | None:
    """Return what a column holds, or None if its heading or its unit is not understood."""
    bare = mode_name(heading(text))[0].replace(" ", "_")
    if bare in TEXTS:
        return Meaning(bare)
    for name, quantity in QUANTITIES.items():
        if quantity.units is None and re.fullmatch(quantity.heading, bare.replace("_", " ")):
            return Meaning(name)
        match = re.fullmatch(rf"({quantity.heading})( in(?= ))?( (?P<unit>.*))?", _phrase(text))
        if match and (match["unit"] or "") in (quantity.units or {}):
            return Meaning(name, (quantity.units or {})[match["unit"] or ""])
    return None


def hinted_at(text: object) -> str | None:
    """Return the quantity that a heading mentions."""
    hints = (name for name, own in QUANTITIES.items() if re.search(own.hint, _phrase(text)))
    return next(hints, None)


def check_unit(text: object, what: str) -> None:
    """Refuse a column that is not understood, if it plainly holds a dilution or a path length."""
    bare, units = mode_name(heading(text))
    meaning = meaning_of(bare)
    if meaning and meaning.name == "path_length":
        raise refusal("path_length_units", what=what, units=units)
    if hinted_at(text) == "dilution" and bare.startswith("dil"):
        raise refusal("dilution_column_unclear", what=what, name=text)
