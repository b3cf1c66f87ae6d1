"""Checking the workflow's config against its schema, with messages that name the key."""

import math
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import jsonschema
import yaml

from cpkit.errors import InputError, unknown
from cpkit.io.atomic import PathLike

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_WORDS = {"true": True, "false": False}


def _typed(value: Any) -> Any:
    """YAML reads 1e-8 as text, and --config reads every nested value so."""
    if isinstance(value, Mapping):
        return {str(key): _typed(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_typed(item) for item in value]
    if isinstance(value, str):
        value = value.strip()
        if not _NUMBER.fullmatch(value):
            return _WORDS.get(value.lower(), value)
        value = int(value) if value.isdigit() else float(value)
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)  # NaN would pass every bound.
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _explain(error: jsonschema.ValidationError) -> str:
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
    typed: dict[str, Any] = _typed(config)
    if isinstance(config.get("results"), str | int):
        typed["results"] = str(config["results"])
    schema = yaml.safe_load(Path(schema_path).read_bytes())
    problems = sorted(map(_explain, jsonschema.Draft202012Validator(schema).iter_errors(typed)))
    if problems:
        raise InputError("\n  ".join(["The config is not valid:", *problems]))
    return typed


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
