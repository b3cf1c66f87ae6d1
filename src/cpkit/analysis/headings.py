"""The words and units over a page's columns. The CSV files keep the names that programs use."""

import re

import pandas as pd

_HEADINGS = {
    "raman_area": "Area of the Raman band (signal × nm)",
    "absorbance_sum": "Largest sum of the absorbances at excitation and emission",
    "doc": "DOC (mg/L)",
    "bix": "Biological index, BIX",
    "freshness": "Freshness index, β:α",
    "fi": "Fluorescence index, FI",
    "hix": "Humification index, HIX",
    "hix_scaled": "HIX, scaled to 1",
    "e2_e3": "E2:E3 (250 over 365 nm)",
    "e4_e6": "E4:E6 (465 over 665 nm)",
    "suva254": "SUVA at 254 nm (L/mg/m)",
    "low": "95% interval, from",
    "high": "95% interval, to",
    "n_interferents": "Interferents",
    "r_squared": "R²",
    "rmse": "RMSE",
    "rmse_left_out": "RMSE, each standard left out",
    "sensitivity": "Sensitivity (signal per unit)",
}
_PATTERNS = {
    r"a([\d.]+)": r"Absorption at \1 nm (1/m)",
    r"s(\d+)_(\d+)": r"Slope from \1 to \2 nm (1/nm)",
}


def _heading(name: str, units: str) -> str:
    for pattern, words in _PATTERNS.items():
        if found := re.fullmatch(pattern, name):
            return found.expand(words)
    if name.startswith("peak_"):
        return f"Peak {name[-1].upper()}" + f" ({units})" * bool(units)
    return _HEADINGS.get(name, name[:1].upper() + name[1:].replace("_", " "))


def in_words(table: pd.DataFrame, units: str = "") -> pd.DataFrame:
    """Return a table with headings for a reader. ``units`` are those of the scans."""
    return table.rename(columns=lambda name: _heading(str(name), units))
