"""Filling in the templates. Every value is escaped, so a label stays text."""

from pathlib import Path
from typing import Any

import jinja2
import yaml

_TEMPLATES = Path(__file__).with_name("templates")


def references() -> dict[str, str]:
    """Return each work that a page may cite, by its authors and year."""
    return dict(yaml.safe_load((_TEMPLATES / "references.yaml").read_text(encoding="utf-8")))


def _as_text(value: object, digits: int = 6) -> str:
    # A page without tables need not load pandas.
    from cpkit.io.tables import as_text

    return as_text(value, digits)


def render(template: str, **values: Any) -> bytes:
    """Return a page that needs no other file and no network."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_TEMPLATES),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["text"] = _as_text
    return environment.get_template(template).render(**values).encode()
