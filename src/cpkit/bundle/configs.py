"""The config of a finished run, from what its scores have recorded."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from cpkit.bundle.software import template
from cpkit.errors import InputError, refusal
from cpkit.study.config import check_config, check_size, typed
from cpkit.study.grid import PUBLISHED, Study, expand_studies

CONFIG = "config/config.yaml"
# These change no number.
_OF_JOBS = ("default", "keep_tensors", "block_size", "designs_per_job")

Settings = Mapping[str, Any]


def read(path: Path) -> dict[str, Any]:
    """Return what a file declares, or nothing if it is no config."""
    try:
        content = typed(check_size(yaml.safe_load(path.read_bytes()), str(path)))
    except (yaml.YAMLError, RecursionError, InputError, OSError):
        return {}
    return content if isinstance(content, dict) else {}


def as_run(folder: Path, entries: Mapping[str, Settings]) -> dict[str, Any]:
    """Return one config that declares just these studies, as they were run."""
    base = read(template() / CONFIG) | read(folder / CONFIG)
    seed = next((entry["seed"] for entry in entries.values()), base["seed"])
    config: dict[str, Any] = base | {"results": "results", "seed": seed, "studies": {}}
    for name, entry in entries.items():
        studies = (
            config["published"]["studies"] if name.startswith(PUBLISHED) else config["studies"]
        )
        studies[name.removeprefix(PUBLISHED)] = {
            key: value for key, value in entry.items() if (key, value) != ("seed", seed)
        }
    return config


def studies_of(config: Settings) -> dict[str, Study]:
    """Check a bundle's config by the installed schema, and return its studies."""
    if not config:
        raise refusal("no_file", path=CONFIG)
    return expand_studies(check_config(config, template() / "workflow/schemas/config.schema.yaml"))


def _holds(whole: Any, part: Any) -> bool:
    if isinstance(part, dict) and isinstance(whole, dict):
        return all(key in _OF_JOBS or _holds(whole.get(key), own) for key, own in part.items())
    return bool(whole == part)


def declares(config: Settings, entries: Mapping[str, Settings]) -> bool:
    """Tell whether a file declares some of these studies, and all of those as they were run."""
    parts = {"": config, PUBLISHED: config.get("published")}
    named = {
        f"{prefix}{name}": {"seed": config["seed"]} | own if "seed" in config else own
        for prefix, part in parts.items()
        if isinstance(part, dict) and isinstance(part.get("studies"), dict)
        for name, own in part["studies"].items()
        if isinstance(own, dict) and f"{prefix}{name}" in entries
    }
    return bool(named) and all(_holds(entries[name], own) for name, own in named.items())
