"""What a cellwise fit found, and how it is stored."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from cpkit.algebra.tucker import folding
from cpkit.array_types import Mask
from cpkit.models.inputs.labels import Variables
from cpkit.robust.cells import CellRule, Screening
from cpkit.robust.lost_signal import Lost


class CellFindings(NamedTuple):
    """The rule for new cells, the samples that were fitted, and two masks with the data's shape.

    The cells that were ``left_out`` are ``outlying``. In a sample that is no inlier, so are all
    that lie beyond the usual noise.
    """

    rule: CellRule
    inliers: Mask
    left_out: Mask
    outlying: Mask
    # What least squares shows to be signal among them. A file keeps only the warning about it.
    lost: Lost | None = None

    def variables(self, dims: Sequence[str], mode: int) -> Variables:
        """Return the variables of a file that has these dimensions."""
        shared = self.rule.shared.reshape(np.delete(self.outlying.shape, mode))
        return {
            "outlying_cells": (tuple(dims), self.outlying),
            "cells_left_out": (tuple(dims), self.left_out),
            "cells_shared": ((*dims[:mode], *dims[mode + 1 :]), shared),
            "cells_noise": (("cells_level_and_noise", "cells_level"), self.rule.curve),
            "cells_inlier": ((dims[mode],), self.inliers),
        }

    @classmethod
    def read(cls, dataset: xr.Dataset) -> "CellFindings":
        """Undo `variables`."""
        rule = CellRule(dataset["cells_noise"].values, dataset["cells_shared"].values.ravel())
        names = ("cells_inlier", "cells_left_out", "outlying_cells")
        inliers, left_out, outlying = (dataset[name].values for name in names)
        return cls(rule, inliers, left_out, outlying)


def cell_findings(
    rule: CellRule, found: Screening, inliers: Mask, shape: Sequence[int], mode: int
) -> CellFindings:
    """Fold the screening of the samples of ``mode`` into a tensor's shape."""
    outlying = np.where(inliers[:, None], found.left_out, found.beyond)
    left_out, outlying = (folding(mask, mode, shape) for mask in (found.left_out, outlying))  # type: ignore[arg-type]
    return CellFindings(rule, inliers, left_out > 0, outlying > 0)
