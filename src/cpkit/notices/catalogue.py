"""The sentences of every notice, by its code.

Each file in ``sentences/`` is one topic. In it the codes stand under their kind, which is the name
of an error or a warning, ``reason``, or ``part`` for what only occurs within another notice or a
report. `cpkit.notices.wording` says how a sentence is written.
"""

import functools
from pathlib import Path
from typing import NamedTuple

FOLDER = Path(__file__).with_name("sentences")


class Entry(NamedTuple):
    """``statement`` is always said, and each of the ``further`` sentences only if it applies."""

    topic: str
    kind: str
    statement: str
    further: tuple[str, ...]


@functools.cache
def catalogue() -> dict[str, Entry]:
    """Read all topics. A fit that has nothing to say never does."""
    import yaml

    # The loader in C is ten times as fast, and some builds of PyYAML lack it.
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    entries = {}
    for path in sorted(FOLDER.glob("*.yaml")):
        for kind, texts in yaml.load(path.read_bytes(), loader).items():
            for code, text in texts.items():
                statement, *further = (" ".join(part.split()) for part in f"\n{text}".split("\n- "))
                entries[code] = Entry(path.stem, kind, statement, tuple(further))
    return entries
