"""The flags that say how a raw fluorescence project is corrected."""

import argparse
from typing import Any

from cpkit.analysis.wording import OF_CORRECTING, STEPS
from cpkit.errors import refusal


def _range(text: str) -> list[float]:
    return [float(word) for word in text.replace("-", ",").replace(":", ",").split(",")]


def add_correcting(parser: argparse.ArgumentParser, *, optional: bool) -> None:
    """Add the flags. Where correcting is ``optional``, one more turns it on or off."""
    add = parser.add_argument_group("correcting a folder of raw fluorescence").add_argument
    if optional:
        add(
            "--correct",
            action=argparse.BooleanOptionalAction,
            help="by default a folder of scans is corrected if it holds blanks or absorbance",
        )
    add("--path-length", type=float, metavar="CM", help="of the absorbance cell")
    add("--absorbance-baseline", type=_range, metavar="LOW-HIGH", help="nm where nothing absorbs")
    add("--sample-sheet", metavar="FILE", help="dilutions, and what the files' names do not tell")
    for axis in ("emission", "excitation"):
        add(f"--{axis}-correction", metavar="FILE", help="the instrument's factors")
    add("--raman", type=float, metavar="AREA", help="divide by this in place of the blank's area")
    for step in STEPS:
        flag = f"--no-{step.replace('_', '-')}"
        add(flag, dest=step, action="store_const", const=False, help="leave out this step")
    add(
        "--interpolate-scatter",
        action="store_true",
        default=None,
        help="fill the bands of scatter, in place of masking them",
    )


def correcting_of(flags: argparse.Namespace) -> Any:
    """Return an analysis's ``correct``: settings, True, False, or None to let the files say."""
    given = {name: value for name in OF_CORRECTING if (value := getattr(flags, name)) is not None}
    wanted = getattr(flags, "correct", True)
    if given and wanted is False:
        raise refusal("unused_correction_flag", flag=next(iter(given)).replace("_", "-"))
    return given or wanted
