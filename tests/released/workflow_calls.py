"""Describing what a workflow folder takes from cpkit, and finding what would break it."""

import ast
import contextlib
import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from released.python_interface import find, parameters


def _call_at(text: str) -> ast.Call:
    """Parse the arguments that open the text. A file of rules is not Python as a whole."""
    for end in re.finditer(r"\)", text):
        with contextlib.suppress(SyntaxError):
            return ast.parse("f" + text[: end.end()], mode="eval").body
    raise SyntaxError(text[:80])


def _arguments(name: str, call: ast.Call) -> list[Any]:
    count, keywords = len(call.args), {keyword.arg for keyword in call.keywords}
    if None in keywords:
        # What ** unpacks is known only in a run, so it may hold any further parameter.
        keywords |= set(list(parameters(find(name)))[count:])
    return [count, sorted(keywords - {None, "*", "**"})]


def describe(folder: Path) -> dict[str, list[Any]]:
    """Return each name that is used, with the positional count and the keywords of its calls."""
    rules = [folder / "workflow/Snakefile", *sorted(folder.glob("workflow/rules/*.smk"))]
    programs = [[script] for script in sorted(folder.glob("workflow/scripts/*.py"))]
    found: dict[str, list[Any]] = {}
    for paths in (rules, *programs):
        text = "\n".join(path.read_text(encoding="utf-8") for path in paths)
        text = re.sub(r'(?s)""".*?"""', "", text)  # A name in a docstring is no use of it.
        for module, names in re.findall(r"(?m)^ *from (cpkit\S*) import (.*)$", text):
            for entry in names.split(", "):
                imported, _, alias = entry.partition(" as ")
                member = r"(?:\.\w+)+" if inspect.ismodule(find(f"{module}.{imported}")) else ""
                for use in re.finditer(rf"(?<![\w./\"]){alias or imported}({member})\b", text):
                    calls = found.setdefault(name := f"{module}.{imported}{use[1]}", [])
                    if text[use.end()] == "(":
                        arguments = _arguments(name, _call_at(text[use.end() :]))
                        calls += [arguments] * (arguments not in calls)
    return dict(sorted(found.items()))


def breaks(old: dict[str, list[Any]]) -> Iterator[str]:
    for name, calls in old.items():
        if (thing := find(name)) is None:
            yield f"{name} is gone"
            continue
        for count, keywords in calls:
            try:
                inspect.signature(thing).bind(*[None] * count, **dict.fromkeys(keywords))
            except TypeError as error:
                yield f"{name} refuses its call: {error}"
