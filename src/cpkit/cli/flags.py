"""The flags of declared options, and what the user gave for them."""

import argparse
from collections.abc import Iterable
from typing import Any

from cpkit.options import SWITCH, Option


def _help(option: Option) -> str:
    if option.kind.parsing.get("action") == "append":
        return f"{option.help}; the flag may be repeated"
    if option.default is None or isinstance(option.default, bool | dict):
        return option.help
    shown = option.default if isinstance(option.default, str) else f"{option.default:g}"
    return f"{option.help} ({shown})"


def add_flags(group: Any, options: Iterable[Option]) -> None:
    """Add a flag for each option that has one. A flag that is not typed leaves None."""
    for option in (option for option in options if option.has_flag):
        words = option.name.replace("_", "-")
        parsing = dict(option.kind.parsing, default=None, help=_help(option))
        if option.metavar:
            parsing["metavar"] = option.metavar
        if option.kind is SWITCH and option.default is None:
            parsing["action"] = argparse.BooleanOptionalAction
        if option.kind is not SWITCH or option.default is not True:
            group.add_argument(f"--{words}", **parsing)
        if option.default is True:
            off = {"dest": option.name, "action": "store_const", "const": False}
            group.add_argument(f"--no-{words}", **off, help=f"do not {option.help.split(',')[0]}")


def given_for(flags: argparse.Namespace, options: Iterable[Option]) -> dict[str, Any]:
    """Return the values of those of these options whose flags were typed."""
    values = {option.name: getattr(flags, option.name) for option in options if option.has_flag}
    return {name: value for name, value in values.items() if value is not None}
