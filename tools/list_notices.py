"""Write the codes of the catalogue of notices, and their sentences, into the manual."""

import re
from collections.abc import Iterator
from pathlib import Path

from cpkit.notices.catalogue import Entry, catalogue
from cpkit.notices.wording import PYTHON, SPELLINGS

PAGE = Path(__file__).parents[1] / "docs/guides/warnings.md"
_START = "<!-- tools/list_notices.py writes all that follows. -->\n"
_TOPICS = {
    "fitting": "Fits and calibrations",
    "validation": "Ranks and predictions",
    "reading": "Reading files",
    "fluorescence": "Raw fluorescence",
    "analyses": "Analyses and commands",
    "studies": "The config and studies",
    "plots": "Figures",
}


def _shown(entry: Entry) -> str:
    """Return a notice's sentences, with the name of each value in its place."""

    def option(match: re.Match[str]) -> str:
        name, _, value = match[1].partition("=")
        if name in SPELLINGS:
            return f"`{PYTHON.setting(name, ...).replace('Ellipsis', '…')}`"
        return f"`{name}`" if not value or value.startswith("{") else f"`{match[1]}`"

    def value(match: re.Match[str]) -> str:
        name, form = match[1], match[2] or ""
        return form.split("|")[-1] if "|" in form else "" if form == "if" else f"*{name}*"

    parts = re.split(r"(<[^<>]*>)", " ".join([entry.statement, *entry.further]))
    parts[::2] = [re.sub(r"\{(\w+)(?:!r)?(?::([^{}]*))?\}", value, part) for part in parts[::2]]
    parts[1::2] = [re.sub(r"<(.*)>", option, part) for part in parts[1::2]]
    return "".join(parts)


def _table(entries: dict[str, Entry]) -> Iterator[str]:
    yield "| Code | What it says |\n|---|---|"
    for code, entry in entries.items():
        kind = f" ({entry.kind})" * (entry.kind not in ("UserWarning", "reason"))
        yield f"| `{code}`{kind} | {_shown(entry)} |"


def _lines() -> Iterator[str]:
    def of_kind(ending: str, topic: str | None = None) -> dict[str, Entry]:
        entries = catalogue().items()
        return {c: e for c, e in entries if e.kind.endswith(ending) and topic in (None, e.topic)}

    yield "\n## The warnings"
    for topic, title in _TOPICS.items():
        if entries := of_kind("Warning", topic):
            yield from (f"\n### {title}\n", *_table(entries))
    yield from ("\n## The reasons for a rank\n", *_table(of_kind("reason")))
    yield "\n## The errors\n\nEach error's sentence names its cause and its cure.\n"
    yield "| Topic | Codes |\n|---|---|"
    for topic, title in _TOPICS.items():
        yield f"| {title} | {', '.join(f'`{c}`' for c in sorted(of_kind('Error', topic)))} |"


def with_tables(text: str) -> str:
    """Return the page with today's codes."""
    return text[: text.index(_START)] + _START + "\n".join(_lines()) + "\n"


if __name__ == "__main__":
    PAGE.write_text(with_tables(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
