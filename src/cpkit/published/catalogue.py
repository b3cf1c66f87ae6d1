"""The files in ``sources/``: what each source shows, what that needs, and what it claims."""

import functools
import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

SOURCES = ("todorov", "simonacci", "bro", "rrcov3way", "multiway", "beyond")
_FOLDER = Path(__file__).with_name("sources")
_SUFFIXES = {"table": ("csv", "md", "tex"), "figure": ("png", "pdf")}


@dataclass(frozen=True)
class Item:
    """A table or a figure, with the studies and the example models that it is made from."""

    source: str
    name: str
    caption: str
    studies: list[str] = field(default_factory=list)
    models: list[str] = field(default_factory=list)

    @property
    def kind(self) -> str:
        return self.name.split("_")[0]

    @property
    def target(self) -> str:
        return f"{self.source}_{self.name}"

    @property
    def title(self) -> str:
        kind, rest = self.name.split("_", 1)
        return f"{kind.capitalize()}{' ' if rest.isdigit() else ' of '}{rest.replace('_', ' ')}"

    @property
    def files(self) -> list[str]:
        return [f"{self.source}/{self.name}.{suffix}" for suffix in _SUFFIXES[self.kind]]


@dataclass(frozen=True)
class Claim:
    """One published value or statement. ``measure`` makes ours, and ``rule`` judges it."""

    item: str
    quantity: str
    measure: str
    rule: str
    published: Any
    where: Mapping[str, Any]
    study: str | None = None
    column: str | None = None
    against: Mapping[str, Any] = field(default_factory=dict)
    why: str = ""
    also_per_mille: bool = False

    @property
    def is_timing(self) -> bool:
        return str(self.column).endswith("_seconds")


@dataclass(frozen=True)
class Source:
    """A publication. ``designs`` holds the conditions of its simulations, by study.

    ``conclusions`` has the checks of each main conclusion, which do not count among the claims.
    ``beside`` names the tables to be shown beside the printed ones, each with a legend.
    """

    name: str
    citation: str
    items: dict[str, Item]
    claims: list[Claim]
    conclusions: dict[str, list[Claim]]
    beside: dict[str, str]
    examples: dict[str, dict[str, Any]]
    designs: dict[str, dict[str, list[Any]]]
    printed: dict[str, Any]
    digest: str

    @property
    def studies(self) -> list[str]:
        return list(dict.fromkeys(name for item in self.items.values() for name in item.studies))


def _claims(group: dict[str, Any]) -> Iterator[Claim]:
    """Spread out a group. A row gives the levels of ``by``, then a value for each ``across``."""
    shared = {key: value for key, value in group.items() if key not in ("by", "across", "rows")}
    by = group.get("by", [])
    across = [{key: level} for key, levels in group.get("across", {}).items() for level in levels]
    for row in group.get("rows") or [[group["published"]]]:
        levels = group.get("where", {}) | dict(zip(by, row, strict=False))
        for more, published in zip(across or [{}], row[len(by) :], strict=True):
            yield Claim(**shared | {"where": levels | more, "published": published})


@functools.cache
def source(name: str) -> Source:
    """Read one source's file."""
    text = (_FOLDER / f"{name}.yaml").read_bytes()
    entry = yaml.safe_load(text)
    return Source(
        name=name,
        citation=entry["citation"],
        items={key: Item(name, key, **item) for key, item in entry["items"].items()},
        claims=[claim for group in entry.get("claims", []) for claim in _claims(group)],
        conclusions={
            part["says"]: [claim for group in part["checks"] for claim in _claims(group)]
            for part in entry.get("conclusions", [])
        },
        beside=entry.get("beside", {}),
        examples=entry.get("examples", {}),
        designs=entry.get("designs", {}),
        printed=entry.get("printed", {}),
        digest=hashlib.sha256(text).hexdigest()[:16],
    )
