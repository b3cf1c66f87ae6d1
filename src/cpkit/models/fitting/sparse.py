"""Taking data that are fitted by their non-zeros: a sparse array, or counts."""

from collections.abc import Iterator

import numpy as np

from cpkit.algebra.counts import Counts
from cpkit.algebra.dense import Dense
from cpkit.algebra.sparse import Sparse
from cpkit.errors import refusal
from cpkit.models.declared import NEED_ALL_CELLS, Asked
from cpkit.models.fitting.data import FitData
from cpkit.models.inputs.cells import refuse_empty_slabs
from cpkit.models.inputs.compressed import Compressed, unwrap
from cpkit.models.inputs.intake import strip_tensor
from cpkit.models.inputs.labels import refuse_unusable
from cpkit.models.inputs.preprocessing import Preprocessing, choose_sample_mode
from cpkit.models.inputs.sparse import refuse_bad_cells, sparse_array, strip_sparse
from cpkit.models.results.model import check_names
from cpkit.notices.notice import Notice

# So many cells show whether a dense tensor may hold counts that are mostly zero.
_GLANCE = 100


def refuse_options(asked: Asked, names: tuple[str, ...], code: str) -> None:
    """Refuse the first of these options that is set."""
    for name in names:
        value = asked[name]
        if not (value is None or value is False or (isinstance(value, list | tuple) and not value)):
            raise refusal(code, option={name: None})


def read_sparse(x: object, asked: Asked) -> FitData[Dense] | None:
    """Return None for a dense tensor that is fitted by least squares."""
    are_counts = asked["loss"] == "poisson"
    if sparse_array(x) is None and not are_counts:
        return None
    if are_counts:
        refuse_options(asked, (*NEED_ALL_CELLS, "penalty"), "not_with_poisson")
    refuse_options(asked, NEED_ALL_CELLS, "not_with_sparse")
    data: Sparse
    if sparse_array(x) is not None:
        data, labels = strip_sparse(x, Counts if are_counts else Sparse)
    else:
        values, labels = (
            (unwrap(x)[0].values(), unwrap(x)[1]) if isinstance(x, Compressed) else strip_tensor(x)
        )
        refuse_unusable(values, labels, "x")
        data = Counts.of(values)
    if len(labels.dims) < 3:
        raise refusal("too_few_modes", order=len(labels.dims))
    refuse_bad_cells(data, labels, "x", are_counts=are_counts)
    if not len(data.flat):
        raise refusal("all_zeros", what="x")
    refuse_empty_slabs(data, labels, range(len(labels.dims)), "x")
    mode = choose_sample_mode(asked["sample_mode"], (), labels)
    check_names(labels, mode)
    return FitData(data, Preprocessing((), labels, mode), None, None)


def _are_whole(cells: np.ndarray) -> bool:
    return bool((cells >= 0).all() and (cells == cells.round()).all())


def loss_notices(data: FitData[Dense]) -> Iterator[Notice]:
    """Say if the loss does not suit the cells."""
    x = data.x
    if isinstance(x, Counts):
        if not _are_whole(x.flat):
            yield Notice("counts_not_whole")
        return
    if data.preprocessing or data.weights is not None or not x.is_in_memory:
        return
    if x.flat[0] % 1 or not _are_whole(x.flat[:: 1 + len(x.flat) // _GLANCE]):
        return
    zeros = 1 - np.count_nonzero(x.flat) / float(data.slab_counts.sum())
    # Dense zeros and ones are more often answers or memberships than events.
    if zeros > 0.5 and _are_whole(x.flat) and (x.is_sparse or x.flat.max() > 1):
        yield Notice("counts_by_least_squares", percent=100 * zeros)
