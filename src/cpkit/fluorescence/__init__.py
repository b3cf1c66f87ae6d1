"""From an instrument's raw scans of fluorescence to corrected data, indices and known spectra."""

from typing import TYPE_CHECKING

from cpkit.lazy import exports

if TYPE_CHECKING:
    from cpkit.fluorescence.absorbance import absorbance_indices
    from cpkit.fluorescence.amounts import intensities
    from cpkit.fluorescence.correction import correct
    from cpkit.fluorescence.openfluor import match_openfluor
    from cpkit.fluorescence.paired import Project
    from cpkit.fluorescence.peaks import indices
    from cpkit.fluorescence.project import read_project
    from cpkit.fluorescence.scatter import interpolate_scatter, scatter_widths

__getattr__, __dir__, __all__ = exports(__name__)
