"""The options of reading and correcting a raw project. `cpkit.options` says what they hold."""

from cpkit.options import SWITCH, TEXT, Kind, Option, number, numbers_in

_RANGE = {"type": "array", "minItems": 2, "maxItems": 2, "items": {"type": "number"}}

OF_PROJECT = (
    Option(
        "sample_sheet",
        TEXT,
        None,
        "a table of dilutions, and of what the files' names do not tell",
        metavar="FILE",
    ),
    Option(
        "emission_correction", TEXT, None, "the instrument's factors for emission", metavar="FILE"
    ),
    Option(
        "excitation_correction",
        TEXT,
        None,
        "the instrument's factors for excitation",
        metavar="FILE",
    ),
)

OF_THE_STEPS = (
    Option(
        "path_length",
        number(0, ends="()"),
        None,
        "the path length of the absorbance cell, in cm",
        metavar="CM",
    ),
    Option(
        "absorbance_baseline",
        Kind(_RANGE, {"type": numbers_in}),
        None,
        "the wavelengths at which nothing absorbs, in nm",
        metavar="LOW-HIGH",
    ),
    Option("spectral", SWITCH, True, "apply the instrument's factors"),
    Option("blank", SWITCH, True, "subtract the blank"),
    Option("inner_filter", SWITCH, True, "correct the inner-filter effect"),
    Option(
        "raman",
        Kind({"type": ["boolean", "number"], "exclusiveMinimum": 0}, {"type": float}),
        True,
        "divide by the area of the blank's Raman band, or by one that is given",
        metavar="AREA",
    ),
)

OF_CORRECTING = (
    *OF_PROJECT,
    *OF_THE_STEPS,
    Option(
        "interpolate_scatter", SWITCH, False, "fill the bands of scatter, in place of masking them"
    ),
)
