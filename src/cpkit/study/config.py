"""Checking the workflow's config against its schema, with messages that name the key."""

import math
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import yaml

from cpkit.errors import InputError, unknown
from cpkit.io.atomic import PathLike

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_WORDS = {"true": True, "false": False}
# At these places 007 is a label or a file's name, and a tab is a delimiter.
_VERBATIM = re.compile(
    r"/analyses/[^/]+/drop|(/analyses/[^/]+/(data|responses|weights|uncertainties)"
    r"|/published/four_way_table)/(path|delimiter|missing|sheet|values|variable|modes)"
)


def typed(value: Any, place: str = "") -> Any:
    """YAML reads 1e-8 as text, and --config reads every nested value so."""
    if _VERBATIM.fullmatch(
        f"{place}/path" if isinstance(value, str) and place.endswith("data") else place
    ):
        return value
    if isinstance(value, Mapping):
        return {str(key): typed(item, f"{place}/{key}") for key, item in value.items()}
    if isinstance(value, list):
        return [typed(item) for item in value]
    if isinstance(value, str):
        value = value.strip()
        if not _NUMBER.fullmatch(value):
            return _WORDS.get(value.lower(), value)
        value = int(value) if value.isdigit() else float(value)
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)  # NaN would pass every bound.
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _explain(error: Any) -> str:
    place = ".".join(map(str, error.absolute_path)) or "the top level"
    schema: Any = error.schema
    instance: Any = error.instance
    if error.validator == "additionalProperties":
        stray = next(key for key in instance if key not in schema["properties"])
        return f"{place}: {unknown('key', stray, schema['properties'])}"
    if error.validator == "enum":
        return f"{place}: {unknown('value', instance, schema['enum'])}"
    if error.validator in ("pattern", "not", "oneOf", "const"):
        got = "" if isinstance(instance, dict) else f" Got {instance!r}."
        return f"{place}: {schema['description']}{got}"
    return f"{place}: {error.message}."


def check_config(config: Mapping[str, Any], schema_path: PathLike) -> dict[str, Any]:
    """Return the config with its numbers as numbers, or list all that is wrong with it."""
    import jsonschema  # Slow to import, and the command line has no config.

    checked: dict[str, Any] = typed(config)
    if isinstance(config.get("results"), str | int):
        checked["results"] = str(config["results"])
    schema = yaml.safe_load(Path(schema_path).read_bytes())
    problems = sorted(map(_explain, jsonschema.Draft202012Validator(schema).iter_errors(checked)))
    if problems:
        raise InputError("\n  ".join(["The config is not valid:", *problems]))
    return checked


def refuse_repeated_keys(paths: Iterable[PathLike]) -> None:
    """YAML keeps the last of two equal keys, which would drop a solver or a study in silence."""
    for path in paths:
        waiting = [yaml.compose(Path(path).read_bytes(), yaml.SafeLoader)]
        while waiting:
            node = waiting.pop()
            if isinstance(node, yaml.MappingNode):
                seen = set()
                for key, value in node.value:
                    if key.value in seen:
                        line = key.start_mark.line + 1
                        raise InputError(f"{path}, line {line}: the key {key.value!r} is repeated.")
                    seen.add(key.value)
                    waiting.append(value)
