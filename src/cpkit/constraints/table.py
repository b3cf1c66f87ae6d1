"""The table of constraints. It loads no kernel, so that a config can be checked quickly."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

# Each word, and where its `Kind` lies. Where the steps of two apply, the later one is taken.
CONSTRAINTS = {
    "nonneg": "cpkit.constraints.entries:NONNEG_KIND",
    "orthogonal": "cpkit.constraints.orthogonal:ORTHOGONAL_KIND",
    "uncorrelated": "cpkit.constraints.orthogonal:UNCORRELATED_KIND",
    "smooth": "cpkit.constraints.columns:SMOOTH_KIND",
    "periodic": "cpkit.constraints.columns:PERIODIC_KIND",
    "monotone": "cpkit.constraints.columns:MONOTONE_KIND",
    "unimodal": "cpkit.constraints.columns:UNIMODAL_KIND",
    "fixed": "cpkit.constraints.entries:FIXED_KIND",
    "pattern": "cpkit.constraints.entries:PATTERN_KIND",
    "partly_fixed": "cpkit.constraints.columns:PARTLY_FIXED_KIND",
}
# A mode's code adds up the flags of its constraints.
FLAGS = {word: 1 << place for place, word in enumerate(CONSTRAINTS)}
FREE, NONNEG, ORTHOGONAL, UNCORRELATED = (
    0,
    FLAGS["nonneg"],
    FLAGS["orthogonal"],
    FLAGS["uncorrelated"],
)
SMOOTH, PERIODIC, MONOTONE = FLAGS["smooth"], FLAGS["periodic"], FLAGS["monotone"]
UNIMODAL, FIXED, PATTERN = FLAGS["unimodal"], FLAGS["fixed"], FLAGS["pattern"]
PARTLY_FIXED = FLAGS["partly_fixed"]
# The others need a matrix, and so are given as objects.
WORDS = {word: flag for word, flag in FLAGS.items() if not flag & (FIXED | PATTERN | PARTLY_FIXED)}
# The options of the R package multiway.
CODES = {
    "uncons": 0,
    "period": PERIODIC,
    "pernon": PERIODIC | NONNEG,
    "smonon": SMOOTH | NONNEG,
    "smoper": SMOOTH | PERIODIC,
    "smpeno": SMOOTH | PERIODIC | NONNEG,
    "orthog": ORTHOGONAL,
    "ortnon": ORTHOGONAL | NONNEG,
    "ortsmo": ORTHOGONAL | SMOOTH,
    "orsmpe": ORTHOGONAL | SMOOTH | PERIODIC,
    "moninc": MONOTONE,
    "monnon": MONOTONE | NONNEG,
    "monsmo": MONOTONE | SMOOTH,
    "mosmno": MONOTONE | SMOOTH | NONNEG,
    "unimod": UNIMODAL,
    "uninon": UNIMODAL | NONNEG,
    "uniper": UNIMODAL | PERIODIC,
    "unpeno": UNIMODAL | PERIODIC | NONNEG,
    "unismo": UNIMODAL | SMOOTH,
    "unsmno": UNIMODAL | SMOOTH | NONNEG,
    "unsmpe": UNIMODAL | SMOOTH | PERIODIC,
    "unsmpn": UNIMODAL | SMOOTH | PERIODIC | NONNEG,
}


class Kind(NamedTuple):
    """One constraint. `cpkit.constraints.step` says what its steps must do.

    Attributes
    ----------
    step, ordered_step
        The kernel that updates a mode, with its entries in any order or in that of their labels.
    binds_sign, binds_order
        Whether reflecting a component, or reordering the components, would break it.
    ties_entries
        Whether one entry of the mode can be solved for only together with the others.
    follows_labels
        Whether it depends on the order of the entries.
    equalities
        How many parameters it takes from loadings of a given length and rank.
    conflicts
        Triples of further flags that all hold, flags of which any then clashes, and the reason.
        By default a constraint combines with no other.
    """

    word: str
    step: Callable[..., None] | None = None
    ordered_step: Callable[..., bool] | None = None
    binds_sign: bool = False
    binds_order: bool = False
    ties_entries: bool = False
    follows_labels: bool = False
    equalities: Callable[[int, int], int] = lambda length, rank: 0
    conflicts: Sequence[tuple[int, int, str]] = ((FREE, -1, "no step meets both"),)

    @property
    def flag(self) -> int:
        return FLAGS[self.word]


def words_of(code: int) -> list[str]:
    """Return the names of a code's flags."""
    return [word for word, flag in FLAGS.items() if code & flag]
