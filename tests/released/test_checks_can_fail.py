"""Each kind of break is reported, and an addition is not."""

import argparse
import dataclasses

import pytest
import xarray as xr
from released import command_flags, config_keys, python_interface, result_contents, workflow_calls


def assert_reported(found, expected):
    found = list(found)
    assert any(expected in line for line in found) if expected else not found, found


@pytest.mark.parametrize(
    ("today", "expected"),
    [
        (lambda x, rank=1, more=2, *, tol=0, seed=0, **options: 0, ""),
        (None, "f is gone"),
        (lambda x, rank, **options: 0, "lost the argument seed"),
        (lambda x, rank, *, seed=0: 0, "lost the argument **"),
        (lambda data, rank, *, seed=0, **options: 0, "lost the argument x"),
        (lambda rank, x, *, seed=0, **options: 0, "moved the argument x"),
        (lambda x, *, rank, seed=0, **options: 0, "rank in fewer ways"),
        (lambda x, /, rank, *, seed=0, **options: 0, "x in fewer ways"),
        (lambda x, rank, *, seed=1, **options: 0, "default of seed"),
        (lambda x, rank, *, seed, **options: 0, "default of seed"),
        (lambda x, rank, *, tol, seed=0, **options: 0, "requires the new argument tol"),
    ],
)
def test_a_function(today, expected):
    old = python_interface.describe(lambda x, rank, *, seed=0, **options: 0)
    assert_reported(python_interface.breaks("f", old, today), expected)


def result_class(fields=("sse",), base=ValueError, save=lambda self, path: 0):
    return dataclasses.make_dataclass("Fit", fields, bases=(base,), namespace={"save": save})


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"fields": ("edf", "sse")}, ""),
        ({"fields": ("loss",)}, "Fit.sse is gone"),
        ({"base": KeyError}, "no longer a ValueError"),
        ({"save": property(id)}, "between attribute and method"),
        ({"save": lambda self, file: 0}, "Fit.save has lost the argument path"),
    ],
)
def test_a_class(change, expected):
    old = python_interface.describe(result_class(), called=False)
    assert_reported(python_interface.breaks("Fit", old, result_class(**change)), expected)


def flags(name="--rank", more=None, **change):
    parser = argparse.ArgumentParser()
    fit = parser.add_subparsers().add_parser("fit")
    fit.add_argument(name, **{"type": float, "choices": (1, 2), "action": "append"} | change)
    if more:
        fit.add_argument(more)
    return command_flags.describe(parser)


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"choices": (1, 2, 3), "more": "--seed"}, ""),
        ({"name": "--ranks"}, "cpkit fit --rank is gone"),
        ({"choices": (1, 3)}, "lost a choice"),
        ({"nargs": 2}, "another number of words"),
        ({"type": int}, "narrower type"),
        ({"default": [1]}, "another default"),
        ({"action": "store"}, "no longer be repeated"),
        ({"required": True}, "--rank has become required"),
        ({"more": "file"}, "#1 has become required"),
    ],
)
def test_a_flag(change, expected):
    assert_reported(command_flags.breaks(flags(), flags(**change)), expected)


def keys(required=(), **change):
    inner = {"solver": {"enum": ["als", "int"]}, "tol": {"type": "number", "maximum": 1}}
    inner = {"label": {"type": "string"}} | inner | change
    study = {"required": required, "properties": {k: v for k, v in inner.items() if v}}
    entry = {"if": {"const": False}, "else": {"$ref": "#/$defs/study"}}
    return config_keys.describe({"additionalProperties": entry, "$defs": {"study": study}})


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"seed": {"type": "integer"}, "tol": {"type": ["number", "array"], "maximum": 2}}, ""),
        ({"solver": {"anyOf": [{"enum": ["als", "int", "new"]}, {"type": "object"}]}}, ""),
        ({"tol": None}, "config.*.tol is gone"),
        ({"solver": {"enum": ["als"]}}, 'solver refuses "int"'),
        ({"label": {"type": "string", "enum": ["a"]}}, "label refuses string"),
        ({"label": {"type": "string", "pattern": "a"}}, "another pattern"),
        ({"tol": {"type": "integer"}}, "tol refuses number"),
        ({"tol": {"type": "number", "maximum": 0.5}}, "tighter maximum"),
        ({"tol": {"type": "number", "minimum": 0}}, "tighter minimum"),
        ({"required": ["tol"]}, "requires tol"),
    ],
)
def test_a_config_key(change, expected):
    assert_reported(config_keys.breaks(keys(), keys(**change)), expected)


@pytest.mark.parametrize(
    ("script", "expected"),
    [
        ("from cpkit import errors\nerrors.flag(str('a'), value=1)\n", ""),
        ("from cpkit.errors import flag\nflag('a', **given)\n", ""),
        ("from cpkit.faults import flag\n", "cpkit.faults.flag is gone"),
        ("from cpkit import errors\nerrors.LIMIT\n", "cpkit.errors.LIMIT is gone"),
        ("from cpkit import errors\nerrors.flag('a')\n", "refuses its call"),
        ("from cpkit.errors import flag\nflag('a', 1, strict=True)\n", "refuses its call"),
    ],
)
def test_a_call_in_a_workflow(tmp_path, script, expected):
    (tmp_path / "workflow").mkdir()
    (tmp_path / "workflow/Snakefile").write_text(script)
    calls = workflow_calls.describe(tmp_path)
    assert calls
    assert_reported(workflow_calls.breaks(calls), expected)


def result(name="distance", values=(1.0, 2.0), labels=("a", "b"), **more):
    table = xr.Dataset({name: ("sample", list(values)), **more}, {"sample": list(labels)})
    return dataclasses.make_dataclass("Fit", ["outliers"])(table)


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"p_value": 0.5}, ""),
        ({"name": "length"}, "outliers[distance] is gone"),
        ({"values": (1.0, 2.001)}, "outliers[distance] has changed"),
        ({"labels": ("b", "a")}, "outliers[distance].sample has changed"),
    ],
)
def test_the_contents_of_a_result(change, expected):
    old = result_contents.describe(result())
    assert_reported(result_contents.breaks(old, result(**change)), expected)
