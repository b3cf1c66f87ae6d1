"""Filling in a sentence of the catalogue, for Python, a command or a config.

A sentence is a format string. Beyond Python's own formats it may hold these:

``{names:list}``, ``:and``, ``:or``, ``:;``, ``:×``, ``:lines``, ``:few`` or ``:few 12``
    A list, joined in that way. ``few`` names only so many, and counts the rest.
``{count:stands|stand}``
    The first for 1 or True, and else the second.
``{flag:if}``
    Nothing. It is there so that the sentence depends on that value.
``<tol>``, ``<modes=>``, ``<ragged=False>``, ``<sheet={titles}>`` or ``<{options}>``
    An option by its name, as one to fill in, with a value, or several from a dict. Each reader gets
    it as they would type it. Only the catalogue's own text is taken so, and never a value.

A further sentence is left out if one of its values is None or False, or if it names an option that
the reader lacks. The value ``in_python`` is always there.
"""

import ast
import re
import string
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

_OPTION = re.compile(r"<(\{\w+\}|\w+(?:=[^<>]*)?)>")
_JOINTS = {"list": ", ", ";": "; ", "×": " × "}


class Spellings(NamedTuple):
    """An option that each reader types in another way. ``VALUE`` stands for its value."""

    python: str
    flags: str
    config: str


SPELLINGS = {
    "no_figures": Spellings("figures=False", "--no-figures", "figures: false"),
    "robust_cells": Spellings(
        "robust=cpkit.Robust(cells=True)", "--robust-cells", "robust: {cells: true}"
    ),
    "mask_scatter": Spellings(
        "preprocess=cpkit.MaskScatter()", "--mask-scatter", "preprocess: [mask_scatter: {}]"
    ),
    "center": Spellings(
        "preprocess=cpkit.Center(VALUE)", "--center VALUE", "preprocess: [center: {mode: VALUE}]"
    ),
    "scale": Spellings(
        "preprocess=cpkit.Scale(VALUE)", "--scale VALUE", "preprocess: [scale: {mode: VALUE}]"
    ),
    "nonneg": Spellings("constraints='nonneg'", "--nonneg", "constraints: nonneg"),
    "unimodal": Spellings(
        "constraints={MODE: 'unimodal'}",
        "--constraint MODE=unimodal",
        "constraints: {MODE: unimodal}",
    ),
    "orthogonal": Spellings(
        "constraints={VALUE: 'orthogonal'}",
        "--constraint VALUE=orthogonal",
        "constraints: {VALUE: orthogonal}",
    ),
    "ridge": Spellings("penalty=cpkit.Ridge()", "--ridge", "penalty: ridge"),
    "ilr": Spellings("cpkit.Ilr", "--ilr", "ilr"),
    "parafac": Spellings("cpkit.parafac", "--model parafac", "model: parafac"),
    "parafac2": Spellings("cpkit.parafac2", "--model parafac2", "model: parafac2"),
    "tucker": Spellings("cpkit.tucker", "--model tucker", "model: tucker"),
    "choose_alpha": Spellings("cpkit.validate.cross_validate", "--alpha auto", "alpha: auto"),
}


def few(names: Iterable[Any], most: int = 6) -> str:
    """List some names, and count the rest."""
    texts = list(map(str, names))
    return ", ".join(texts[:most]) + f" and {len(texts) - most} more" * (len(texts) > most)


def listed_with(words: Sequence[object], last: str = "and") -> str:
    """Join words as a sentence does."""
    *first, final = list(map(str, words)) or [""]
    return f"{', '.join(first)} {last} {final}" if first else final


class _Formatter(string.Formatter):
    def format_field(self, value: Any, format_spec: str) -> str:
        word, _, most = format_spec.partition(" ")
        if "|" in format_spec:
            return format_spec.split("|")[bool(value != 1)]
        if word == "few":
            return few(value, int(most)) if most else few(value)
        if word in ("and", "or"):
            return listed_with(value, word)
        if word == "lines":
            return "".join(f"\n  {line}" for line in value)
        if word in _JOINTS:
            return _JOINTS[word].join(map(str, value))
        return "" if word == "if" else format(value, format_spec)


_FORMATTER = _Formatter()


def fields_in(*sentences: str) -> set[str]:
    """Return the names of the values that a notice must bring for these sentences."""
    names = {name for text in sentences for _, name, _, _ in _FORMATTER.parse(text) if name}
    return names - {"in_python"}


def switches_in(*sentences: str) -> set[str]:
    """Return those that only choose between words. A release may add such a value to a notice."""
    uses = [(name, form or "") for text in sentences for _, name, form, _ in _FORMATTER.parse(text)]
    return fields_in(*sentences) - {name for name, form in uses if form != "if" and "|" not in form}


def _options(mark: str, values: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options that stand between one pair of angle brackets."""
    name, _, given = mark.partition("=")
    if name.startswith("{"):
        return dict(values[name.strip("{}")])
    if given.startswith("{"):
        return {name: values[given.strip("{}")]}
    return {name: ast.literal_eval(given) if given else None}


class Wording:
    """The words for Python. A subclass has those for another reader."""

    in_python = True
    between_options = " and "

    def has(self, option: str) -> bool:
        """Tell whether this reader can set an option."""
        return True

    def name(self, option: str, *, to_fill_in: bool) -> str:
        """Spell an option without a value."""
        return option + "=" * to_fill_in

    def setting(self, option: str, value: Any) -> str:
        """Spell an option with its value."""
        if option in SPELLINGS:
            return SPELLINGS[option].python.replace("VALUE", repr(value))
        return f"{option}={value!r}"

    def options_in(self, sentence: str, values: Mapping[str, Any]) -> dict[str, Any]:
        """Return the options that a sentence names, with None for those without a value."""
        marks = _OPTION.findall(sentence)
        return {name: value for mark in marks for name, value in _options(mark, values).items()}

    def applies(self, sentence: str, values: Mapping[str, Any], barred: Collection[str]) -> bool:
        """Tell whether a further sentence is to be said."""
        known = {**values, "in_python": self.in_python}
        used = (known[name] for _, name, _, _ in _FORMATTER.parse(sentence) if name)
        if any(value is None or value is False for value in used):
            return False
        return all(
            self.has(name) and name not in barred for name in self.options_in(sentence, values)
        )

    def fill(self, sentence: str, values: Mapping[str, Any]) -> str:
        """Return a sentence with its values and its options."""
        known = {**values, "in_python": self.in_python}
        parts = _OPTION.split(sentence)
        parts[::2] = [_FORMATTER.vformat(text, (), known) for text in parts[::2]]
        parts[1::2] = [self._spelt(mark, values) for mark in parts[1::2]]
        return "".join(parts)

    def _spelt(self, mark: str, values: Mapping[str, Any]) -> str:
        words = []
        for option, value in _options(mark, values).items():
            # A statement may name an option that this reader lacks, such as a default.
            wording = self if self.has(option) else PYTHON
            if value is None:
                words.append(wording.name(option, to_fill_in=mark.endswith("=")))
            else:
                words.append(wording.setting(option, value))
        return self.between_options.join(words)


PYTHON = Wording()
