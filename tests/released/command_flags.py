"""Describing the command line, and finding what would break a script."""

import argparse
from collections.abc import Iterator
from typing import Any

# Each number of words, and each type, with those that accept all that it does.
_WIDER_COUNTS = {None: ("?",), "+": ("*",)}
_WIDER_TYPES = {"int": ("float", None), "float": (None,)}


def describe(parser: argparse.ArgumentParser, command: str = "cpkit") -> dict[str, Any]:
    """Return each flag and positional argument, under a name such as ``cpkit fit --rank``."""
    found, position = {}, 0
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, inner in action.choices.items():
                found |= describe(inner, f"{command} {name}")
            continue
        position += not action.option_strings
        for flag in action.option_strings or [f"#{position}"]:
            found[f"{command} {flag}"] = {
                "words": action.nargs,
                "type": action.type.__name__ if action.type in (int, float) else None,
                "choices": action.choices and list(action.choices),
                "default": repr(action.default),
                "required": action.required,
                "repeats": isinstance(action, argparse._AppendAction),
            }
    return found


def breaks(old: dict[str, Any], new: dict[str, Any]) -> Iterator[str]:
    for flag, was in old.items():
        if (now := new.get(flag)) is None:
            yield f"{flag} is gone"
            continue
        if now["words"] not in (was["words"], *_WIDER_COUNTS.get(was["words"], ())):
            yield f"{flag} takes another number of words"
        if now["type"] not in (was["type"], *_WIDER_TYPES.get(was["type"], ())):
            yield f"{flag} takes a narrower type"
        if now["choices"] and not (was["choices"] and set(was["choices"]) <= set(now["choices"])):
            yield f"{flag} has lost a choice"
        if now["default"] != was["default"] and not was["required"]:
            yield f"{flag} has another default"
        if was["repeats"] and not now["repeats"]:
            yield f"{flag} can no longer be repeated"
    commands = {flag.rpartition(" ")[0] for flag in old}
    for flag, now in new.items():
        was_required = old.get(flag, {}).get("required")
        if now["required"] and not was_required and flag.rpartition(" ")[0] in commands:
            yield f"{flag} has become required"
