"""A fitted INDSCAL model."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from cpkit.array_types import Array
from cpkit.errors import refusal
from cpkit.models.cp.result import CPModel
from cpkit.models.indscal.proximities import read_proximities
from cpkit.models.inputs.intake import is_collection
from cpkit.models.inputs.labels import Labels


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class IndscalModel(CPModel):
    """The result of `cpkit.indscal`. Both modes of the objects hold the same group space.

    As fitted, its columns have unit length, and the subjects' weights carry the scale. ``sse``,
    `reconstruct` and `residuals` are in scalar products, while `project` and `residuals` take
    proximities, as the fit did.
    """

    _CONTENT = "indscal"

    @property
    def _title(self) -> str:
        return f"INDSCAL model of rank {self._scores.shape[1]}"

    @property
    def loading_dims(self) -> tuple[Hashable, ...]:
        twin = self._labels.dims[self._object_modes[1]]
        return tuple(dim for dim in self._labels.dims if dim != twin)

    @property
    def _object_modes(self) -> list[int]:
        return [mode for mode in range(3) if mode != self._sample_mode]

    def _scaled(self, mode: int, multipliers: Array, absorb: int | None) -> Self:
        if absorb is not None and (mode == self._sample_mode) == (absorb == self._sample_mode):
            raise refusal("indscal_absorb")
        if mode == self._sample_mode:
            if (multipliers < 0).any():
                raise refusal("negative_subject_weights")
            multipliers = multipliers**-0.5
        mixings = dict.fromkeys(self._object_modes, np.diag(multipliers))
        return self._mixed(mixings | {self._sample_mode: np.diag(multipliers**-2.0)})

    def _standardized(self, sizes: Array, by: str, absorb: int | None) -> Self:
        into_weights = absorb in (None, self._sample_mode)
        mode = self._object_modes[0] if into_weights else self._sample_mode
        return self._resized(mode, sizes, by, None)

    def _absorber(self, mode: int | None, avoided: set[str]) -> int:
        return self._sample_mode

    def _reflected_modes(self) -> list[int]:
        return self._object_modes[:1]

    def _as_tensor(self, new: Any, what: str) -> tuple[object, Labels]:
        n = len(self._matrices[self._object_modes[0]])
        if not is_collection(new) and np.shape(new) in ((n, n), (n * (n - 1) // 2,)):
            new = [new]
        values, labels, mode = read_proximities(new, self._settings["kind"], None)
        if len({*values.shape[:mode], *values.shape[mode + 1 :], n}) > 1:
            raise refusal("other_objects", what=what, count=n)
        order = [other for other in range(3) if other != mode]
        order.insert(self._sample_mode, mode)
        moved = labels.attach(values).transpose(*(labels.dims[other] for other in order))
        named = moved.rename(dict(zip(moved.dims, self._labels.dims, strict=True)))
        return named, self._labels
