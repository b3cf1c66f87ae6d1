"""The options of reading and correcting a raw project. `cpkit.options` says what they hold."""

from cpkit.options import SWITCH, TEXT, Kind, Option, number, numbers_in, one_of

_RANGE = {"type": "array", "minItems": 2, "maxItems": 2, "items": {"type": "number"}}


def _name_or_range(text: str) -> str | list[float]:
    return text.lower() if text.isalpha() else numbers_in(text)


FILES = (
    Option(
        "sample_sheet",
        TEXT,
        None,
        "a table of dilutions and of what the files' names do not tell, or an edited pairing.csv",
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
DILUTIONS = Option(
    "dilutions",
    one_of("factor", "fraction"),
    None,
    "whether the sheet writes a fourfold dilution as 4 or as 0.25",
)
OF_PROJECT = (
    *FILES,
    Option(
        "sheet_key", TEXT, None, "the column of the sheet that names the scans", metavar="COLUMN"
    ),
    DILUTIONS,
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
    Option(
        "raman_window",
        Kind({"anyOf": [{"enum": ["eemr", "dreem"]}, _RANGE]}, {"type": _name_or_range}),
        "eemr",
        "the emissions of the Raman area: eemr, dreem, or a range in nm",
        metavar="NAME",
    ),
    Option(
        "raman_baseline",
        SWITCH,
        None,
        "take a straight baseline off the Raman band; by default only with dreem",
    ),
)

SLOPES = Option(
    "slopes",
    one_of("exponential", "helms"),
    "exponential",
    "fit the spectral slopes to the absorption, or to its logarithm as Helms et al. do",
)
OF_THE_INDICES = (
    Option(
        "absorption_at",
        Kind({"type": "array", "items": {"type": "number"}}, {"type": numbers_in}),
        None,
        "further wavelengths at which to give the absorption coefficient",
        metavar="NM,NM",
    ),
    SLOPES,
)

OF_CORRECTING = (
    *OF_PROJECT,
    *OF_THE_STEPS,
    *OF_THE_INDICES,
    Option(
        "interpolate_scatter", SWITCH, False, "fill the bands of scatter, in place of masking them"
    ),
)
