"""Checking the workflow's config against its schema, with messages that name the key."""

import argparse
import math
import os
import re
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from cpkit.constraints.table import CODES, WORDS
from cpkit.errors import InputError, refusal, unknown
from cpkit.fluorescence.declared import OF_CORRECTING
from cpkit.io.atomic import PathLike
from cpkit.io.declared import OF_READING
from cpkit.models.declared import OF_FITTING, OF_ROBUST
from cpkit.models.registry import MODELS, SOLVERS
from cpkit.notices.notice import Notice, located
from cpkit.study.foreign.locating import is_foreign
from cpkit.study.levels import listed

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_TABLES: dict[str, Mapping[str, object]] = {
    "models": MODELS,
    # Only the schemas of earlier releases name this one.
    "solvers": SOLVERS,
    "constraints": WORDS | CODES,
}
_DECLARED = {
    "reading": OF_READING,
    "correcting": OF_CORRECTING,
    "robust": OF_ROBUST,
    "fitting": OF_FITTING,
    "fitting in studies": [option for option in OF_FITTING if option.in_studies],
}
# A user's function gets these as they are.
_AS_GIVEN = re.compile(
    r"(/published)?/studies/[^/]+/(simulate|outliers|(measures|figures)/[^/]+)/(options|levels)"
)
_BOOLEANS = {"true": True, "false": False}
# The schema goes about ten levels deep, and a fixed matrix of loadings has thousands of values.
_DEEPEST, _MOST_VALUES = 50, 1_000_000
# At these places 007 is a label or a file's name, and a tab is a delimiter.
_VERBATIM = re.compile(
    r"/analyses/[^/]+/drop|(/analyses/[^/]+/(data|responses|weights|uncertainties"
    r"|couple/[^/]+)"
    r"|/published/four_way_table|/studies/[^/]+/dataset(/levels)?)/(path|delimiter|missing|sheet|values|variable|modes)"
    r"|(/published)?/studies/[^/]+/solvers/[^/]+/command"
)


def check_size(value: Any, what: str) -> Any:
    """Return a value of YAML, unless its aliases or its nesting make it too large to walk."""
    level, count = [value], 0
    for _ in range(_DEEPEST):
        holders = [item for item in level if isinstance(item, Mapping | list)]
        if not holders:
            return value
        count += sum(map(len, holders))
        if count > _MOST_VALUES:
            raise refusal("config_too_large", what=what, most=_MOST_VALUES)
        level = [v for own in holders for v in (own.values() if isinstance(own, Mapping) else own)]
    raise refusal("config_too_deep", what=what)


def _with_exponents(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _with_exponents(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_with_exponents, value))
    is_number = isinstance(value, str) and "e" in value.lower() and _NUMBER.fullmatch(value)
    return float(value) if is_number else value


def typed(value: Any, place: str = "") -> Any:
    """YAML reads 1e-8 as text, and --config reads every nested value so."""
    if _VERBATIM.fullmatch(
        f"{place}/path" if isinstance(value, str) and place.endswith("data") else place
    ):
        return value
    if _AS_GIVEN.fullmatch(place):
        return _with_exponents(value)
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


def _explain(error: Any, top: str = "the top level") -> Notice:
    place = ".".join(map(str, error.absolute_path)) or top
    schema: Any = error.schema
    instance: Any = error.instance
    is_command = error.validator == "type" and place.endswith(".command")
    if error.validator == "additionalProperties":
        stray = next(key for key in instance if key not in schema["properties"])
        notice = unknown("key", stray, schema["properties"]).notice
    elif error.validator == "enum":
        notice = unknown("value", instance, schema["enum"]).notice
    elif is_command or error.validator in ("pattern", "not", "oneOf", "const"):
        given = None if isinstance(instance, dict) and not is_command else repr(instance)
        notice = Notice("not_as_described", description=schema["description"], given=given)
    else:
        notice = Notice("other", text=f"{error.message}.")
    return located(place, notice) if place else notice


def read_schema(path: PathLike) -> Any:
    """Return the schema, with what the installed cpkit has for each ``table`` and ``declared``."""
    schema = yaml.safe_load(Path(path).read_bytes())
    for part in schema["$defs"].values():
        if "table" in part:
            part["enum"] = list(_TABLES[part["table"]])
        if "declared" in part:
            options = (option for option in _DECLARED[part["declared"]] if option.in_config)
            own = {option.name: dict(option.kind.schema) for option in options}
            part["properties"] = part.get("properties", {}) | own
    return schema


def _faults_of_levels(config: Mapping[str, Any], validator: Any) -> Iterator[Notice]:
    """Check each level of cpkit's own options as if it stood in their place."""
    studies = config["studies"] | config.get("published", {}).get("studies", {})
    for name, study in studies.items():
        entries = {
            f"solvers.{label}": own for label, own in (study or {}).get("solvers", {}).items()
        }
        for key, entry in (entries | {"dataset": (study or {}).get("dataset")}).items():
            if not entry or is_foreign(entry):
                continue
            part = validator.evolve(schema=validator.schema["$defs"][key.partition("s.")[0]])
            for option, levels in entry.get("levels", {}).items():
                faults = (f for level in listed(levels) for f in part.iter_errors({option: level}))
                yield from (
                    located(f"studies.{name}.{key}.levels", _explain(f, "")) for f in faults
                )


def check_config(config: Mapping[str, Any], schema_path: PathLike) -> dict[str, Any]:
    """Return the config with its numbers as numbers, or list all that is wrong with it."""
    import jsonschema  # Slow to import, and the command line has no config.

    checked: dict[str, Any] = typed(check_size(config, "The config"))
    if isinstance(config.get("results"), str | int):
        checked["results"] = str(config["results"])
    validator = jsonschema.Draft202012Validator(read_schema(schema_path))
    problems = list(map(_explain, validator.iter_errors(checked)))
    if problems := problems or list(_faults_of_levels(checked, validator)):
        raise refusal("invalid_config", problems=sorted(problems, key=str))
    return checked


def check_config_file(path: PathLike) -> None:
    """Name a file on which Snakemake would fail with Python's own error, which names none."""
    content = Path(path).read_bytes()
    try:
        text = content.decode("utf-8")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise refusal("config_not_utf8", path=path, line=line) from None
    if "\0" in text:
        raise refusal("config_not_text", path=path)
    try:
        check_size(yaml.safe_load(text), str(path))
    except RecursionError:
        raise refusal("config_nested", path=path) from None
    except yaml.YAMLError:
        # Snakemake also reads JSON and templates, and says so if the file is neither.
        return


def check_command_line(words: Sequence[str]) -> None:
    """End Snakemake if it was given such a file. It reads those before any of the workflow."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--configfile", "--configfiles", nargs="*", action="extend", default=[])
    try:
        for path in filter(os.path.isfile, parser.parse_known_args(words)[0].configfile):
            check_config_file(path)
    except InputError as error:
        sys.exit(str(error))


def refuse_repeated_keys(paths: Iterable[PathLike]) -> None:
    """YAML keeps the last of two equal keys, which would drop a solver or a study in silence."""
    for path in paths:
        waiting, walked = [yaml.compose(Path(path).read_bytes(), yaml.SafeLoader)], set()
        while waiting:
            node = waiting.pop()
            # An alias leads to a node again, and may lead in a circle.
            if isinstance(node, yaml.MappingNode) and node not in walked:
                walked.add(node)
                seen = set()
                for key, value in node.value:
                    if key.value in seen:
                        line = key.start_mark.line + 1
                        raise refusal("repeated_key", path=path, line=line, key=key.value)
                    seen.add(key.value)
                    waiting.append(value)
