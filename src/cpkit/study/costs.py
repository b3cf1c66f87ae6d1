"""What a job should ask of a cluster. The figures for that are a few times what jobs take."""

import math
from collections.abc import Iterable, Sequence
from pathlib import Path

from cpkit.study.grid import Study

# Python, the libraries and a compilation; and the time that the compilation can take.
BASE_MEGABYTES, BASE_MINUTES = 900, 10
# The largest of the public data sets.
_DATASET_CELLS = 1_100_000
# How many copies of a tensor, and of a block of them, a job may hold at once.
_COPIES_IN_A_FIT, _COPIES_OF_A_BLOCK = 12, 4
_KILOBYTES_A_SCORE = 1.2
# Starting a job takes about two seconds, which is little in one of this length.
_SECONDS_A_JOB = 60.0
# What a fit typically takes in the published studies, and their usual size, for a user's generator.
_SECONDS_A_FIT, _SECONDS_A_CELL, _USUAL_CELLS = 0.005, 4e-7, 100_000


def _cells(study: Study, design: str, unknown: int = _DATASET_CELLS) -> int:
    entry = study.designs[design]
    shape = entry.get("options", entry).get("shape")
    is_known = isinstance(shape, list) and all(type(length) is int for length in shape)
    return math.prod(shape) if is_known else unknown


def share_of_a_job(study: Study, design: str) -> float:
    """Guess how much of a job a design's block fills. With kept tensors, that is for one solver."""
    if study.designs_per_job:
        return 1 / study.designs_per_job
    fits = fits_a_replicate(study, design) * min(study.block_size, study.replicates)
    seconds = _SECONDS_A_FIT + _SECONDS_A_CELL * _cells(study, design, _USUAL_CELLS)
    return fits / (len(study.solvers) if study.keeps_tensors else 1) * seconds / _SECONDS_A_JOB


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


def of_batch(study: Study, designs: Sequence[str], block: int) -> tuple[int, int]:
    """Return the megabytes and minutes for so many replicates of these designs."""
    times = (minutes(study, name, block * fits_a_replicate(study, name)) for name in designs)
    memory = max(megabytes(study, name, block * study.keeps_tensors) for name in designs)
    return memory, BASE_MINUTES + sum(time - BASE_MINUTES for time in times)
