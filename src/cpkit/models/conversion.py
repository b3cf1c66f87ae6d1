"""Models from TensorLy's tensors."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from cpkit.algebra.dense import cp_to_tensor, pack
from cpkit.algebra.tucker import Tucker, expand
from cpkit.array_types import Array
from cpkit.errors import refusal
from cpkit.models.cp.result import CPModel
from cpkit.models.declared import checked_arguments
from cpkit.models.fitting.data import SearchRecord, read_tensor
from cpkit.models.inputs.alignment import given_matrix
from cpkit.models.inputs.intake import as_numbers
from cpkit.models.inputs.labels import Mode
from cpkit.models.results.model import Model, refuse_names
from cpkit.models.tucker.api import count_tucker_parameters, score_axes
from cpkit.models.tucker.result import TuckerModel, core_dim
from cpkit.search.runs import Run, Stage


def _parts(tensor: Any) -> tuple[Array, list[Array]]:
    """Return the weights or the core, and the factors."""
    try:
        first, given = tensor
        matrices = [as_numbers(matrix, "A factor").copy() for matrix in given]
        ranks = tuple(matrix.shape[1] for matrix in matrices)
        first = np.ones(ranks[0]) if first is None else as_numbers(first, "The core").copy()
    except (TypeError, ValueError, IndexError) as error:
        raise refusal("not_a_tensorly_model") from error
    fits = first.shape == ranks or (first.ndim == 1 and set(ranks) == set(first.shape))
    if not fits or any(matrix.ndim != 2 for matrix in matrices):
        raise refusal("factors_misfit_core", ranks=ranks, shape=first.shape)
    if len(matrices) < 3:
        raise refusal("tensorly_few_modes", order=len(matrices))
    if not all(np.isfinite(part).all() for part in (first, *matrices)):
        raise refusal("tensorly_not_finite")
    return first, matrices


def from_tensorly(
    tensor: Any, x: xr.DataArray | ArrayLike | None = None, *, sample_mode: Mode | None = None
) -> Model:
    """Turn TensorLy's CP or Tucker tensor into a model, without refitting it.

    Parameters
    ----------
    tensor : CPTensor or TuckerTensor
        CP's weights go into the sample mode. Nothing else is changed.
    x : DataArray or array_like, optional
        The data that it was fitted to, which give the labels, the fit and the outliers. Without
        them the model describes its own tensor, and so fits perfectly.
    sample_mode : int or str, optional
        By default the first.

    Returns
    -------
    CPModel or TuckerModel
        With no iterations, and ``converged`` False, since nothing is known of them.

    References
    ----------
    Kossaifi et al. (2019), TensorLy: tensor learning in Python.

    Examples
    --------
    >>> import cpkit
    >>> x = cpkit.datasets.load("amino")
    >>> tensor = cpkit.parafac(x, 3).to_tensorly()
    >>> round(cpkit.from_tensorly(tensor, x).fit_percent, 2)
    99.94
    """
    first, matrices = _parts(tensor)
    is_cp = first.ndim == 1
    if x is None:
        x = cp_to_tensor([matrices[0] * first, *matrices[1:]]) if is_cp else expand(first, matrices)
    data = read_tensor(x, checked_arguments("parafac", {"sample_mode": sample_mode}))
    mode, shape = data.sample_mode, tuple(map(len, matrices))
    if shape != data.x.shape:
        raise refusal("tensorly_other_shape", shape=shape, wanted=data.x.shape)
    matrices = [
        given_matrix(given, data.labels, other, matrix.shape[1], "A factor")
        for other, (given, matrix) in enumerate(zip(tensor[1], matrices, strict=True))
    ]
    settings: dict[str, Any] = {"solver": "tensorly", "n_starts": 1, "constraints": None}
    if is_cp:
        matrices[mode] *= first
        squares, axes = data.x.residual_squares(pack(matrices), mode), None
        settings["rank"], edf = len(first), len(first) * (sum(shape) - len(shape) + 1)
    else:
        refuse_names(data.labels, [core_dim(dim) for dim in data.labels.dims])
        model = Tucker(first, tuple(matrices))
        squares = model.residual_squares(data.x, mode)
        axes = score_axes(model, mode, np.ones(shape[mode], bool))
        settings["ranks"] = list(first.shape)
        edf = count_tucker_parameters(model, (None,) * len(shape))
    run = Run(first, 0, [Stage("als", np.empty((0, 1)), 0.0)], finished=True)
    fields = data.result_fields(
        data.judge(squares), matrices[mode], SearchRecord([run], run), edf, settings, axes
    )
    if is_cp:
        return CPModel(_matrices=tuple(matrices), **fields)
    return TuckerModel(_core=first, _matrices=tuple(matrices), **fields)
