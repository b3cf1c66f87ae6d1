"""Fast and robust multiway (tensor) models for labelled data."""

import logging
from typing import TYPE_CHECKING

from cpkit.lazy import exports
from cpkit.moved import forward
from cpkit.version import __version__

if TYPE_CHECKING:
    from cpkit import datasets, estimators, fluorescence, plot, study, validate
    from cpkit.errors import ConvergenceWarning, DegeneracyWarning, InputError, OutlierWarning
    from cpkit.io.reading import read
    from cpkit.models.arrays import fnnls, fold, khatri_rao, unfold
    from cpkit.models.calibration.api import calibrate
    from cpkit.models.calibration.result import Calibration
    from cpkit.models.conversion import from_tensorly
    from cpkit.models.coupled.api import coupled
    from cpkit.models.coupled.result import CoupledModel
    from cpkit.models.cp.api import parafac
    from cpkit.models.cp.count_result import CountModel
    from cpkit.models.cp.result import CPModel
    from cpkit.models.indscal.api import indscal
    from cpkit.models.indscal.result import IndscalModel
    from cpkit.models.inputs.compressed import Compressed
    from cpkit.models.inputs.constraint_options import Fixed, Pattern, Smooth, Unimodal
    from cpkit.models.inputs.options import Integrated, Robust
    from cpkit.models.inputs.penalties import Lasso, Ridge
    from cpkit.models.inputs.preprocessing import Preprocessing, prepare
    from cpkit.models.loading import load
    from cpkit.models.parafac2.api import parafac2
    from cpkit.models.parafac2.result import SliceModel
    from cpkit.models.parafac2.sca_api import sca
    from cpkit.models.parafac2.sca_result import ScaModel
    from cpkit.models.regression.api import mcr
    from cpkit.models.regression.npls import NplsModel, npls
    from cpkit.models.regression.result import Regression
    from cpkit.models.results.comparison import congruence
    from cpkit.models.results.model import Model
    from cpkit.models.tucker.api import tucker
    from cpkit.models.tucker.compress import compress
    from cpkit.models.tucker.result import TuckerModel
    from cpkit.preprocess.scatter import MaskScatter
    from cpkit.preprocess.steps import Center, Clr, Ilr, Scale

__getattr__, __dir__, __all__ = exports(__name__)

logging.getLogger(__name__).addHandler(logging.NullHandler())
forward()
