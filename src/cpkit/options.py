"""How an option is declared. Its check, its flag, its key in the config and its line in the
manual all come from that.

The declarations are in the ``declared`` modules of `cpkit.models`, `cpkit.io` and
`cpkit.fluorescence`. None of those imports a heavy library, so that ``cpkit --help`` is quick.
"""

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from cpkit.errors import flag, number_in, unknown, whole_number


@dataclass(frozen=True)
class Kind:
    """The values that an option takes.

    Attributes
    ----------
    schema
        Those of a config, as a JSON schema. It may refer to the definitions of the config's schema.
    parsing
        The arguments with which argparse reads them from a flag.
    check
        Takes the option's name and a value, and returns the value as the code uses it. There is
        none where only the code that has the data can judge a value.
    absent
        What the code gets for None.
    """

    schema: Mapping[str, Any] = field(default_factory=dict)
    parsing: Mapping[str, Any] = field(default_factory=dict)
    check: Callable[[str, Any], Any] | None = None
    absent: Any = None


SWITCH = Kind({"type": "boolean"}, {"action": "store_true"}, flag)
TEXT = Kind({"type": "string"})


def whole(least: int) -> Kind:
    """Return the kind for whole numbers from ``least`` on."""
    schema = {"type": "integer", "minimum": least}
    return Kind(schema, {"type": int}, lambda name, value: whole_number(name, value, least))


def number(low: float, high: float = math.inf, ends: str = "[)") -> Kind:
    """Return the kind for numbers in an interval whose ``ends`` are open or closed."""
    schema = {"type": "number", "minimum" if ends[0] == "[" else "exclusiveMinimum": low}
    if high < math.inf:
        schema["maximum" if ends[1] == "]" else "exclusiveMaximum"] = high
    return Kind(
        schema, {"type": float}, lambda name, value: number_in(name, value, low, high, ends)
    )


def one_of(*words: str, what: str | None = None) -> Kind:
    """Return the kind for one of these words. An error calls it ``what``, or by the option."""

    def check(name: str, value: Any) -> str:
        if not isinstance(value, str) or value not in words:
            raise unknown(what or name, value, words)
        return value

    return Kind({"enum": list(words)}, {"choices": words}, check)


def defined(name: str) -> dict[str, str]:
    """Refer to a definition in the config's schema."""
    return {"$ref": f"#/$defs/{name}"}


def numbers_in(text: str) -> list[float]:
    """Read a flag's range, such as 250-400, or its list of numbers."""
    return [float(word) for word in text.replace("-", ",").replace(":", ",").split(",")]


@dataclass(frozen=True)
class Option:
    """One keyword argument, which means the same wherever it is taken.

    Attributes
    ----------
    default
        Its default, or a dict with one for each of its ``models``.
    models
        For an option of fitting, the models that take it.
    has_flag, in_config, in_studies
        Whether the commands, the config's analyses and a study's solvers take it as it is.
    """

    name: str
    kind: Kind
    default: Any
    help: str
    _: KW_ONLY
    models: Collection[str] = ()
    metavar: str | None = None
    has_flag: bool = True
    in_config: bool = True
    in_studies: bool = False

    def default_for(self, model: str) -> Any:
        return self.default.get(model) if isinstance(self.default, dict) else self.default

    def checked(self, value: Any) -> Any:
        """Return a value as the code uses it, or refuse it."""
        if value is None and self.default is None:
            return self.kind.absent
        return value if self.kind.check is None else self.kind.check(self.name, value)


def check_fields(holder: object, options: Iterable[Option]) -> dict[str, Any]:
    """Check the attributes that are named like these options, and return them as used."""
    return {option.name: option.checked(getattr(holder, option.name)) for option in options}
