"""Patches of a scan that are to be missing, such as a spike or a bubble."""

import re
from collections.abc import Sequence

import numpy as np

from cpkit.array_types import Array, Mask
from cpkit.errors import refusal
from cpkit.fluorescence.grids import AXES, covered

_NUMBER = r"\d+(?:\.\d+)?"
_RANGE = re.compile(
    rf"(?i)\s*(em|ex)[a-z]*[ =]*({_NUMBER})(?:\s*(?:[-–:]|to)\s*({_NUMBER}))?\s*(?:nm)?[\s,]*"
)


def patches_in(text: str, sample: str) -> list[dict[str, Array]]:
    """Read a cell such as ``emission 400-420, excitation 300; emission 550``."""
    patches = []
    for patch in filter(str.strip, text.split(";")):
        ranges = _RANGE.findall(patch)
        ends = {
            AXES[axis.lower() == "ex"]: np.sort([float(low), float(high or low)])
            for axis, low, high in ranges
        }
        if _RANGE.sub("", patch) or len(ends) < len(ranges):
            raise refusal("bad_patch", text=patch.strip(), sample=sample)
        patches.append(ends)
    return patches


def cells_in_patches(text: str, sample: str, grid: Sequence[Array]) -> Mask:
    """Mark the cells of a sample's patches, by emission and excitation."""
    marked = np.zeros([len(axis) for axis in grid], dtype=bool)
    for patch in patches_in(text, sample):
        rows, columns = (covered(patch.get(a, own), own) for a, own in zip(AXES, grid, strict=True))
        if not (rows.any() and columns.any()):
            raise refusal("empty_patch", text=text, sample=sample)
        marked |= np.outer(rows, columns)
    return marked
