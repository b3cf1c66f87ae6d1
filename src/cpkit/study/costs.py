"""What a job should ask of a cluster. The figures are a few times what such jobs take."""

import math
from collections.abc import Iterable
from pathlib import Path

from cpkit.study.grid import Study

# Python, the libraries and a compilation; and the time that the compilation can take.
BASE_MEGABYTES, BASE_MINUTES = 900, 10
# The largest of the public data sets.
_DATASET_CELLS = 1_100_000
# How many copies of a tensor, and of a block of them, a job may hold at once.
_COPIES_IN_A_FIT, _COPIES_OF_A_BLOCK = 12, 4
_KILOBYTES_A_SCORE = 1.2


def _cells(study: Study, design: str) -> int:
    return math.prod(study.designs[design].get("shape", [_DATASET_CELLS]))


def megabytes(study: Study, design: str, held: int = 0) -> int:
    """Return the memory to fit one tensor, while ``held`` of them are read or written."""
    copies = _COPIES_IN_A_FIT + _COPIES_OF_A_BLOCK * held
    return BASE_MEGABYTES + math.ceil(copies * 8e-6 * _cells(study, design))


def minutes(study: Study, design: str, fits: int) -> int:
    """Return the time for this many fits. A small fit in a swamp can take a second."""
    return BASE_MINUTES + math.ceil(fits * (1 + 3e-6 * _cells(study, design)) / 60)


def fits_a_replicate(study: Study, design: str) -> int:
    """Count the fits of one replicate of a design."""
    return math.prod(map(len, (study.outliers, study.cores, study.ranks[design], study.solvers)))


def megabytes_of_scores(*studies: Study) -> int:
    """Return the memory to work on all the scores of these studies."""
    fits = sum(s.replicates * fits_a_replicate(s, design) for s in studies for design in s.designs)
    return BASE_MEGABYTES + math.ceil(fits * _KILOBYTES_A_SCORE / 1000)


def megabytes_for_files(paths: Iterable[str]) -> int:
    """Return the memory to read and fit a user's files. Text takes the most, cell by cell."""
    return BASE_MEGABYTES + math.ceil(40e-6 * sum(Path(path).stat().st_size for path in paths))
