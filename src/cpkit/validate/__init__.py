"""Choosing the rank, and checking that a model would hold on other samples."""

from typing import TYPE_CHECKING

from cpkit.lazy import exports

if TYPE_CHECKING:
    from cpkit.validate.fluorescence import export_openfluor, fmax
    from cpkit.validate.hull import tucker_hull
    from cpkit.validate.resampling import bootstrap, jackknife, split_half
    from cpkit.validate.scan import scan_ranks

__all__ = [
    "bootstrap",
    "export_openfluor",
    "fmax",
    "jackknife",
    "scan_ranks",
    "split_half",
    "tucker_hull",
]
__getattr__ = exports(
    __name__,
    {
        "bootstrap": "resampling",
        "export_openfluor": "fluorescence",
        "fmax": "fluorescence",
        "jackknife": "resampling",
        "scan_ranks": "scan",
        "split_half": "resampling",
        "tucker_hull": "hull",
    },
)
