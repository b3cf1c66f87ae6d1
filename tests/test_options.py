"""An option's declaration, the signatures that take it, its flag and its schema all agree."""

import dataclasses
import inspect

import jsonschema
import list_options
import numpy as np
import pytest
from support import ROOT, refused

import cpkit
from cpkit.cli.arguments import build_parser
from cpkit.cli.flags import given_for
from cpkit.fluorescence.declared import OF_CORRECTING, OF_PROJECT, OF_THE_STEPS
from cpkit.io.declared import OF_READING
from cpkit.io.readers.request import Request
from cpkit.models.declared import OF_FITTING, OF_ROBUST
from cpkit.models.registry import MODELS
from cpkit.study.config import read_schema

ALL = (*OF_FITTING, *OF_ROBUST, *OF_READING, *OF_CORRECTING)


def keywords(function):
    parameters = inspect.signature(function).parameters.values()
    return {p.name: p.default for p in parameters if p.kind is p.KEYWORD_ONLY}


@pytest.mark.parametrize("model", MODELS)
def test_a_fitting_function_takes_the_options_that_are_declared_for_it(model):
    declared = {own.name: own.default_for(model) for own in OF_FITTING if model in own.models}
    assert keywords(getattr(cpkit, model)) == declared


@pytest.mark.parametrize(
    ("function", "options"),
    [
        (cpkit.read, OF_READING),
        (cpkit.fluorescence.read_project, OF_PROJECT),
        (cpkit.fluorescence.correct, OF_THE_STEPS),
    ],
)
def test_so_do_the_readers(function, options):
    assert keywords(function) == {option.name: option.default for option in options}


def test_so_do_the_classes_that_hold_options():
    robust = {field.name: field.default for field in dataclasses.fields(cpkit.Robust)}
    assert robust == {"mode": 0} | {option.name: option.default for option in OF_ROBUST}
    assert list(inspect.signature(Request).parameters) == [option.name for option in OF_READING]


def test_calibrate_has_the_defaults_of_the_fit_that_it_makes():
    ours, theirs = keywords(cpkit.calibrate), keywords(cpkit.parafac)
    assert {name: theirs[name] for name in ours if name != "rank"}.items() <= ours.items()


def test_no_name_is_declared_twice():
    assert len({option.name for option in ALL}) == len(ALL)


NUMERIC = [option for option in ALL if option.kind.check and "type" in option.kind.parsing]


@pytest.mark.parametrize("option", NUMERIC, ids=lambda option: option.name)
def test_the_schema_and_the_check_allow_the_same_numbers(option):
    definitions = read_schema(ROOT / "workflow/schemas/config.schema.yaml")["$defs"]
    schema = jsonschema.Draft202012Validator({**option.kind.schema, "$defs": definitions})
    for number in (-1, 0, 0.25, 0.5, 0.75, 1, 2):
        value = [number, number] if option.kind.schema.get("type") == "array" else number
        try:
            option.checked(value)
        except cpkit.InputError:
            assert not schema.is_valid(value), value
        else:
            assert schema.is_valid(value), value


def test_flags_give_only_what_was_typed():
    words = "fit x -o out --max-iter 7 --no-blank --no-ragged --sheet a --sheet b --raman 2.5"
    typed = {"max_iter": 7, "blank": False, "ragged": False, "sheet": ["a", "b"], "raman": 2.5}
    assert given_for(build_parser().parse_args(words.split()), ALL) == typed


@pytest.mark.parametrize("fit", [cpkit.parafac, cpkit.tucker, cpkit.parafac2, cpkit.indscal])
def test_an_option_is_checked_before_the_data_are_read(fit):
    with refused("not_a_whole_number: max_iter"):
        fit(np.nan, 2, max_iter=0)


def test_the_manual_lists_every_option():
    assert list_options.PAGE.read_text("utf-8") == list_options.page(), "Run `make examples`."
