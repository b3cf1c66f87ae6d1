"""From the flags of the command line to an analysis."""

from argparse import Namespace
from collections.abc import Iterable
from typing import Any

import yaml

from cpkit.analysis.spec import Spec
from cpkit.cli.flags import given_for
from cpkit.errors import refusal
from cpkit.fluorescence.declared import OF_CORRECTING
from cpkit.io.declared import OF_READING
from cpkit.models.declared import OF_FITTING, OF_ROBUST
from cpkit.options import Option
from cpkit.study.config import check_size, typed


def _given(flags: Namespace, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(flags, name)) is not None}


def reading_of(flags: Namespace) -> dict[str, Any]:
    """Return the arguments of `cpkit.read`."""
    path = flags.files[0] if len(flags.files) == 1 else flags.files
    return {"path": path} | given_for(flags, OF_READING)


def correcting_of(flags: Namespace, options: Iterable[Option] = OF_CORRECTING) -> Any:
    """Return an analysis's ``correct``: settings, True, False, or None to let the files say."""
    given, wanted = given_for(flags, options), getattr(flags, "correct", True)
    if given and wanted is False:
        raise refusal("unused_correction_flag", flag=next(iter(given)).replace("_", "-"))
    return given or wanted


def _pair(text: str, flag: str, example: str) -> tuple[str, str]:
    name, _, value = text.partition("=")
    if not name or not value:
        raise refusal("bad_flag_form", flag=flag, example=example, text=text)
    return name, value


def _numbers(text: str, separator: str, counts: tuple[int, ...], form: str) -> list[float]:
    try:
        if len(numbers := [float(word) for word in text.split(separator)]) in counts:
            return numbers
    except ValueError:
        pass
    raise refusal("bad_numbers", form=form, text=text)


def _step(name: str, text: str | None, samples: str | None = None) -> dict[str, Any]:
    if name in ("normalize", "normalise"):
        return {"scale": {"mode": samples or 0}}
    if name == "mask_scatter" and text == "auto":
        return {name: text}
    if name == "mask_scatter":
        widths = (
            []
            if text is None
            else _numbers(text, ",", (1, 2), "widths such as --mask-scatter 15,10")
        )
        return {name: dict(zip(("rayleigh", "raman"), widths, strict=False))}
    mode, _, by = str(text).partition(":")
    return {name.replace("centre", "center"): {"mode": mode} | ({"by": by} if by else {})}


def _constraints(flags: Namespace) -> Any:
    by_mode: dict[str, list[str]] = {}
    for text in flags.constraint:
        mode, words = _pair(text, "--constraint", "emission=unimodal")
        by_mode.setdefault(mode, []).extend(words.split(","))
    if flags.nonneg and by_mode:
        return {"*": ["nonneg"]} | by_mode
    return by_mode or ("nonneg" if flags.nonneg else None)


def _penalty(flags: Namespace) -> dict[str, Any]:
    by_mode: dict[str, dict[str, Any]] = {}
    for text in flags.lasso:
        mode, _, strength = (
            text.rpartition("=") if "=" in text or _is_number(text) else (text, "", "")
        )
        form = "a strength such as --lasso gene=0.1"
        by_mode[mode] = {"lasso": _numbers(strength, ",", (1,), form)[0] if strength else None}
    if "" in by_mode and len(by_mode) > 1:
        raise refusal("option_twice", name="lasso")
    if flags.ridge is not None:
        # A ridge is the same on any mode.
        own = by_mode.setdefault(next(iter(by_mode), ""), {})
        own["ridge"] = None if flags.ridge is True else flags.ridge
    return by_mode.get("", by_mode)


def _is_number(text: str) -> bool:
    return isinstance(typed(text), int | float)


def blocks_of(flags: Namespace) -> dict[str, str]:
    """Return the file of each further block."""
    blocks = dict(_pair(text, "--couple", "nmr=nmr.csv") for text in flags.couple)
    if len(blocks) < len(flags.couple):
        raise refusal("option_twice", name="couple")
    return blocks


def _options(flags: Namespace) -> dict[str, Any]:
    options = given_for(flags, OF_FITTING)
    cells = {"cells": True} if flags.robust_cells else {}
    if robust := given_for(flags, OF_ROBUST) | cells or flags.robust:
        options["robust"] = robust
    if constraints := _constraints(flags):
        options["constraints"] = constraints
    if penalty := _penalty(flags):
        options["penalty"] = penalty
    if flags.steps:
        options["preprocess"] = [_step(name, text, flags.sample_mode) for name, text in flags.steps]
    if flags.center_responses:
        options["preprocess_y"] = [{"center": {"mode": 0}}]
    for text in flags.option:
        name, value = _pair(text, "--option", "compress=6")
        if (name := name.replace("-", "_")) in options:
            raise refusal("option_twice", name=name)
        try:
            options[name] = typed(check_size(yaml.safe_load(value), f"--option {name}"))
        except RecursionError:
            raise refusal("option_too_deep", name=name) from None
        except yaml.YAMLError:
            raise refusal("option_not_yaml", name=name, value=value) from None
    return options


def _data_of(flags: Namespace) -> dict[str, Any]:
    """Return the keys of an analysis that say which data it is about."""
    ranges = (_pair(text, "--select", "emission=300:500") for text in flags.select)
    drop: dict[str, list[str]] = {}
    for text in flags.drop:
        mode, labels = _pair(text, "--drop", "sample=a,b")
        drop.setdefault(mode, []).extend(label.strip() for label in labels.split(","))
    select = {mode: _numbers(ends, ":", (2,), "a range such as 300:500") for mode, ends in ranges}
    return {
        "data": reading_of(flags),
        "correct": correcting_of(flags),
        "select": select,
        "drop": drop,
    }


def spec_of(flags: Namespace) -> Spec:
    """Return the analysis that the flags of ``cpkit fit`` ask for."""
    names = ("rank", "model", "responses", "weights", "uncertainties", "bootstrap", "jackknife")
    return Spec(
        options=_options(flags),
        split=flags.split != "none" and flags.split,
        **_data_of(flags),
        **_given(flags, (*names, "openfluor", "folds", "groups", "classes", "compare", "figures")),
        couple=blocks_of(flags),
    )


def calibration_of(flags: Namespace) -> Spec:
    """Return the data and the options that the flags of ``cpkit calibrate`` ask for."""
    options = {"seed": flags.seed, "preprocess": [_step(*step) for step in flags.steps or ()]}
    return Spec(
        options=options | ({"constraints": "nonneg"} if flags.nonneg else {}), **_data_of(flags)
    )
