"""Checking the workflow's config against its schema, with messages that name the key."""

import math
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import yaml

from cpkit.constraints.table import CODES, WORDS
from cpkit.errors import InputError, unknown
from cpkit.io.atomic import PathLike
from cpkit.models.registry import MODELS, SOLVERS

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_TABLES: dict[str, Mapping[str, object]] = {
    "models": MODELS,
    "solvers": SOLVERS,
    "constraints": WORDS | CODES,
}
_BOOLEANS = {"true": True, "false": False}
# At these places 007 is a label or a file's name, and a tab is a delimiter.
_VERBATIM = re.compile(
    r"/analyses/[^/]+/drop|(/analyses/[^/]+/(data|responses|weights|uncertainties)"
    r"|/published/four_way_table)/(path|delimiter|missing|sheet|values|variable|modes)"
    r"|(/published)?/studies/[^/]+/solvers/[^/]+/command"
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
            return _BOOLEANS.get(value.lower(), value)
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
    if error.validator == "type" and place.endswith(".command"):
        return f"{place}: {schema['description']} Got {instance!r}."
    if error.validator in ("pattern", "not", "oneOf", "const"):
        got = "" if isinstance(instance, dict) else f" Got {instance!r}."
        return f"{place}: {schema['description']}{got}"
    return f"{place}: {error.message}."


def read_schema(path: PathLike) -> Any:
    """Return the schema, in which ``table: name`` stands for the names in that table of cpkit."""
    schema = yaml.safe_load(Path(path).read_bytes())
    for part in schema["$defs"].values():
        if "table" in part:
            part["enum"] = list(_TABLES[part["table"]])
    return schema


def check_config(config: Mapping[str, Any], schema_path: PathLike) -> dict[str, Any]:
    """Return the config with its numbers as numbers, or list all that is wrong with it."""
    import jsonschema  # Slow to import, and the command line has no config.

    checked: dict[str, Any] = typed(config)
    if isinstance(config.get("results"), str | int):
        checked["results"] = str(config["results"])
    schema = read_schema(schema_path)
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
