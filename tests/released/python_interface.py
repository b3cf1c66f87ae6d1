"""Describing the public names and signatures, and finding what would break a program."""

import dataclasses
import inspect
import pkgutil
from collections.abc import Iterator
from typing import Any

_SUBPACKAGES = ("datasets", "fluorescence", "plot", "study", "validate")
PACKAGES = ("cpkit", *(f"cpkit.{name}" for name in _SUBPACKAGES))
_PROTOCOLS = {"__call__", "__contains__", "__getitem__", "__iter__", "__len__"}
_BY_POSITION = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
_REQUIRED = "required"


def find(name: str) -> Any:
    """Return what a dotted name stands for, or None."""
    try:
        return pkgutil.resolve_name(name)
    except (ImportError, AttributeError):
        return None


def parameters(function: Any) -> dict[str, str]:
    """Return each parameter's kind and default, in their order."""
    found = {}
    for name, parameter in inspect.signature(function).parameters.items():
        kind, default = parameter.kind.name, parameter.default
        if kind.startswith("VAR"):
            found["*" if kind == "VAR_POSITIONAL" else "**"] = f"{kind} ()"
        else:
            found[name] = f"{kind} {_REQUIRED if default is parameter.empty else repr(default)}"
    return found


def _members(kind: type) -> dict[str, Any]:
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    foreign = set(dir(BaseException)) if issubclass(kind, BaseException) else set()

    def signature(member: Any) -> dict[str, str] | None:
        return parameters(member) if inspect.isroutine(member) and callable(member) else None

    return {
        name: signature(getattr(kind, name, None))
        for name in sorted({*dir(kind), *(field.name for field in fields)} - foreign)
        if name in _PROTOCOLS & set(dir(kind)) or not name.startswith("_")
    }


def describe(thing: Any, *, called: bool = True) -> dict[str, Any]:
    """Describe a function or a class. A result's class is not ``called`` by users."""
    if not inspect.isclass(thing):
        return {"parameters": parameters(thing)} if callable(thing) else {}
    bases = [base.__name__ for base in thing.__mro__[1:-1] if base.__module__ == "builtins"]
    made = {"parameters": parameters(thing)} if called and not bases else {}
    return made | {"bases": bases, "members": _members(thing)}


def public_names() -> list[str]:
    return [f"{package}.{name}" for package in PACKAGES for name in find(package).__all__]


def _broken_calls(name: str, old: dict[str, str], new: dict[str, str]) -> Iterator[str]:
    for place, (parameter, text) in enumerate(old.items()):
        if parameter not in new:
            yield f"{name} has lost the argument {parameter}"
            continue
        (kind, default), (new_kind, new_default) = text.split(" ", 1), new[parameter].split(" ", 1)
        if kind in _BY_POSITION and list(new).index(parameter) != place:
            yield f"{name} has moved the argument {parameter}"
        if new_kind not in (kind, "POSITIONAL_OR_KEYWORD"):
            yield f"{name} takes the argument {parameter} in fewer ways"
        if default not in (_REQUIRED, new_default):
            yield f"{name} has changed the default of {parameter}"
    for parameter, text in new.items():
        if parameter not in old and text.endswith(f" {_REQUIRED}"):
            yield f"{name} requires the new argument {parameter}"


def breaks(name: str, old: dict[str, Any], thing: Any) -> Iterator[str]:
    """Say how ``thing`` fails a program that was written for the description ``old``."""
    if thing is None:
        yield f"{name} is gone"
        return
    new = describe(thing, called="parameters" in old)
    if "parameters" in old:
        yield from _broken_calls(name, old["parameters"], new.get("parameters", {}))
    for base in set(old.get("bases", ())) - set(new.get("bases", ())):
        yield f"{name} is no longer a {base}"
    members = new.get("members", {})
    for member, taken in old.get("members", {}).items():
        if member not in members:
            yield f"{name}.{member} is gone"
        elif (taken is None) != (members[member] is None):
            yield f"{name}.{member} has changed between attribute and method"
        elif taken is not None:
            yield from _broken_calls(f"{name}.{member}", taken, members[member])
