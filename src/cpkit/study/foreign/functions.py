"""Calling a function that the config names. cpkit's own are called in the same way."""

import importlib
import inspect
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from cpkit.errors import refusal

# R and NumPy's older generator take no larger seed.
SEEDS = 2**31

_loaded: dict[tuple[str, str, str], Callable[..., Any]] = {}
_users_modules: set[str] = set()


def _from_folder(call: str, folder: Path) -> Any:
    """Import a user's files afresh, since they may have been edited or be another folder's."""
    while _users_modules:
        sys.modules.pop(_users_modules.pop(), None)
    sys.path[:] = [str(folder), *(path for path in sys.path if path != str(folder))]
    importlib.invalidate_caches()
    before, writes_none = set(sys.modules), sys.dont_write_bytecode
    # A cached bytecode file can hide an edit that was made within the same second.
    sys.dont_write_bytecode = True
    try:
        return resolve_name(call)
    finally:
        sys.dont_write_bytecode = writes_none
        for name in set(sys.modules) - before:
            top = folder / name.partition(".")[0]
            if top.name != "cpkit" and (top.is_dir() or top.with_suffix(".py").is_file()):
                _users_modules.add(name)


def function_of(entry: Mapping[str, Any]) -> Callable[..., Any]:
    """Return the function of a located entry."""
    call, folder = entry["call"], Path(entry["folder"]).absolute() if "folder" in entry else None
    if (key := (call, str(folder), entry.get("source", ""))) not in _loaded:
        try:
            _loaded[key] = _from_folder(call, folder) if folder else resolve_name(call)
        except (Exception, SystemExit) as error:
            cause = f"{type(error).__name__}: {error}"
            raise refusal("function_not_loaded", call=call, cause=cause) from error
    return _loaded[key]


def check_signature(entry: Mapping[str, Any], *arguments: str, takes_seed: bool = False) -> None:
    """Refuse a function that cannot be called with these arguments and its options."""
    keywords = [*["seed"] * takes_seed, *entry.get("options", {})]
    function = function_of(entry)
    try:
        inspect.signature(function).bind(*arguments, **dict.fromkeys(keywords))
    except TypeError as error:
        given = [*arguments, *(f"{name}=..." for name in keywords)]
        raise refusal("wrong_signature", call=entry["call"], given=given, cause=error) from None
    except ValueError:
        # A compiled function may have no signature to look at.
        return


def called(entry: Mapping[str, Any], *arguments: Any, **keywords: Any) -> Any:
    """Call a function with its options. An error in it is raised again with its name."""
    function = function_of(entry)
    try:
        return function(*arguments, **keywords, **entry.get("options", {}))
    except (Exception, SystemExit) as error:
        cause = f"{type(error).__name__}: {error}"
        raise refusal("function_raised", call=entry["call"], cause=cause) from error


def described(value: Any, depth: int = 0) -> str:
    """Say in a few words what a function returned."""
    kind = type(value).__name__
    if value is None:
        return "None"
    if isinstance(shape := getattr(value, "shape", None), tuple) and shape:
        return f"{'an array' if kind == 'ndarray' else f'a {kind}'} of shape {shape}"
    if isinstance(value, Mapping):
        return f"a {kind} with {', '.join(map(str, list(value)[:8])) or 'nothing'}"
    if isinstance(value, list | tuple) and depth < 2:
        items = [described(item, depth + 1) for item in value[:5]] + ["..."] * (len(value) > 5)
        return f"a {kind} of {len(value)} ({', '.join(items)})"
    return f"the {kind} {value!r:.40}" if isinstance(value, str | int | float) else f"a {kind}"
