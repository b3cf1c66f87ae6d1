"""Compression of a labelled tensor, for reuse across fits."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from cpkit.algebra.tucker import Tucker
from cpkit.errors import refusal, unknown, warn
from cpkit.models.inputs.compressed import Compressed, Ranks, take_tensor, tucker_ranks
from cpkit.models.results.runaway import runaway_notices, tucker_runaways, usual_peaks
from cpkit.models.tucker.solvers.compression import compress_exactly
from cpkit.notices.notice import Notice, followed_by
from cpkit.search.compression import METHODS
from cpkit.search.workers import fit_threads


def compress(x: xr.DataArray | ArrayLike, ranks: Ranks, *, method: str = "tucker3") -> Compressed:
    """Compress a tensor once, for several fits.

    Each compressed mode gets an orthonormal basis ``U_n``, and the core is
    ``X ×_1 U_1' ×_2 U_2' ...``. A CP model of the core, multiplied by the bases, is the
    least-squares CP model within those subspaces.

    Parameters
    ----------
    x : DataArray or array_like
        A tensor of order three or more. The result refers to it and does not copy it, unless it has
        missing cells. Those are filled by the Tucker model of these ranks, so the core has none.
    ranks : int, sequence or mapping
        The core's size: one for all modes, one for each, or ``{mode: rank}``. None, or no entry,
        leaves a mode whole, which gives Tucker2. A rank is cut to what its mode can hold, and a
        long mode loses nothing at the product of the other lengths.
    method : {"tucker3", "tucker1"}
        The least-squares bases, or those from a separate SVD of each unfolding.

    Returns
    -------
    Compressed
        With ``ranks``, ``method`` and ``fit_percent``. Pass it to `parafac` in place of ``x``.

    References
    ----------
    Bro and Andersson (1998), Improving the speed of multiway algorithms. Part II: Compression.

    Examples
    --------
    >>> import cpkit
    >>> x = cpkit.datasets.load("amino")
    >>> core = cpkit.compress(x, 6)
    >>> [round(cpkit.parafac(core, rank).fit_percent, 1) for rank in (1, 2, 3)]
    [64.4, 86.8, 99.9]
    """
    if not isinstance(method, str) or method not in METHODS:
        error = unknown("compression method", method, METHODS)
        raise refusal(followed_by(error.notice, Notice("for_tucker2")))
    with fit_threads():
        data, labels = take_tensor(x)
        compression = compress_exactly(data, tucker_ranks(ranks, labels), method)
    if not compression.converged:
        warn([Notice("compression_not_converged")])
    if data.is_weighted:
        model = Tucker(compression.core.array, compression.bases)
        peaks = usual_peaks(data, 0, np.ones(data.shape[0], bool))
        found = tucker_runaways(model, 0, peaks, labels.dims)
        warn(runaway_notices(found, labels.place, Notice("compress_less")))
    return Compressed(data, labels, compression, method)
