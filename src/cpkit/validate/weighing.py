"""Weighing each rank's evidence against that of its neighbours.

No measure can be trusted alone on real data. Held-out cells keep improving, since real noise is
correlated; halves agree on artefacts too; and core consistency falls when true components are
alike. So a rank must predict better, have no components that cancel, and pass two more tests.

References
----------
Bro and Kiers (2003) for the limits of core consistency; Harshman and Lundy (1984).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cpkit.search.runs import DEGENERATE_COSINE
from cpkit.validate.evidence import Evidence, may_predict_better, predicts_better

# Bro and Kiers (2003).
CONSISTENT_CORE, CONVINCING_CORE = 50.0, 90.0
# A core consistency has no lower bound. At this and below, its size says nothing more.
NO_CORE = -100.0
# In percent of the data. Real data always hold a faint further component, such as scatter.
LEAST_GAIN, _LEAST_UNTESTED_GAIN = 0.1, 2.0
# How many times the next rank's gain a rank must add, for a bend in the fit and for a sharp one.
_BEND, _SHARP_BEND = 2.0, 5.0
# In percent. A component this large is not in doubt, even if few samples cannot confirm it.
_MAJOR_GAIN = 10.0
# A longer list would tell a user nothing, unless the further ranks clearly predict better.
MOST_PLAUSIBLE = 3
# The halves agree if they do so in this share of the splits.
MOST_SPLITS = 0.5
# Where neighbouring cells share their noise, any further component lowers the held-out error by up
# to a tenth or so. A rank predicts clearly better if it leaves at most this share of the error.
_CLEARLY_BETTER = 0.8


@dataclass(frozen=True, eq=False)
class Standing:
    """One rank among the others. A measure that could not be made is NaN, and passes no test.

    Attributes
    ----------
    gain, next_gain
        The percent of the data that a component adds up to this rank, and after it.
    adds_signal
        Whether it predicts held-out cells better than every lower rank.
    is_last
        Whether higher ranks were tried, and all add only noise.
    """

    evidence: Evidence
    gain: float
    next_gain: float
    adds_signal: bool
    is_last: bool

    @property
    def rank(self) -> int:
        return int(self.evidence.rank)

    @property
    def core(self) -> float:
        return self.evidence.measures.get("core_consistency", math.nan)

    @property
    def splits(self) -> float:
        """The share of the splits whose halves agree."""
        return self.evidence.measures.get("splits_agreeing", math.nan)

    @property
    def halves_agree(self) -> bool:
        return self.splits >= MOST_SPLITS

    @property
    def unstable(self) -> int:
        """How many of the components differ between the halves of the usual split."""
        return round(self.evidence.measures.get("unstable_components", 0))

    @property
    def is_degenerate(self) -> bool:
        return self.evidence.measures.get("triple_cosine", 0.0) < DEGENERATE_COSINE

    @property
    def is_large(self) -> bool:
        """Whether the gain is too much for an artefact, or is all that stands above the noise."""
        return self.gain >= LEAST_GAIN or (self.is_last and not self.core < 0)

    def ends_signal(self, bend: float) -> bool:
        """Tell whether the fit rises this many times less after this rank, or only by noise."""
        return self.is_last or self.gain >= bend * self.next_gain

    @property
    def is_supported(self) -> bool:
        if not self.adds_signal or self.is_degenerate:
            return False
        if self.rank == 1:
            return True
        if self.halves_agree:
            return self.is_large or self.core >= CONSISTENT_CORE
        # Without the halves, a middling core consistency needs a bend in the fit as well.
        middling = not self.core < CONSISTENT_CORE and self.ends_signal(_BEND)
        return self.is_large and (self.core >= CONVINCING_CORE or middling)

    @property
    def is_confirmed(self) -> bool:
        """Whether every test that the data allow speaks for this rank."""
        if math.isnan(self.splits):
            return self.core >= CONVINCING_CORE
        return self.halves_agree and (self.is_last or not self.core < CONSISTENT_CORE)

    @property
    def is_sharp(self) -> bool:
        return self.ends_signal(_SHARP_BEND)


def _gain(evidence: Evidence, lower: Evidence | None) -> float:
    """Return the percent that one more component adds, among the samples that both fits count."""
    fit = evidence.measures["fit_percent"]
    if lower is None:
        return fit / int(evidence.rank)
    gain, models = fit - lower.measures["fit_percent"], (evidence.model, lower.model)
    if evidence.model.settings["robust"]:
        both = evidence.model.inliers.values & lower.model.inliers.values
        now, before = ((m.outliers["residual_distance"].values[both] ** 2).sum() for m in models)
        gain = (100 - lower.measures["fit_percent"]) * (1 - now / before) if before else 0.0
    return max(0.0, gain) / int(evidence.rank - lower.rank)


def _adds_signal(evidence: Evidence, lower: Sequence[Evidence], gain: float) -> bool:
    if not len(evidence.errors):
        left = 100 - evidence.measures["fit_percent"]
        return gain >= min(_LEAST_UNTESTED_GAIN, max(LEAST_GAIN, left))
    return predicts_better(evidence, lower)


def standings_of(fitted: Sequence[Evidence]) -> list[Standing]:
    """Compare the ranks, which must ascend."""
    gains = [*map(_gain, fitted, [None, *fitted]), math.nan]
    adding = [_adds_signal(e, fitted[:i], gains[i]) for i, e in enumerate(fitted)]
    # A gain that just misses significance is no sign that only noise is left.
    last = [
        bool(higher := fitted[i + 1 :])
        and not any(adding[i + 1 :])
        and not any(may_predict_better(other, evidence) for other in higher)
        for i, evidence in enumerate(fitted)
    ]
    return list(map(Standing, fitted, gains, gains[1:], adding, last))


def suggested(standings: Sequence[Standing]) -> Standing:
    """Return the highest rank that is supported, or else the lowest."""
    return ([s for s in standings if s.is_supported] or standings[:1])[-1]


def rivals_of(chosen: Standing, standings: Sequence[Standing]) -> list[int]:
    """Return the other ranks that the evidence leaves open, the nearest first."""
    place, rivals, last = standings.index(chosen), [], chosen
    for lower, standing in zip(standings[place:], standings[place + 1 :], strict=False):
        goes_on = lower is last and _BEND * standing.gain > lower.gain
        hinted = standing.is_large and (standing.core > 0 or standing.splits >= 0.25 or goes_on)
        if standing.adds_signal and (standing.halves_agree or standing.is_last or hinted):
            # If a higher rank is real, so are those on the way to it.
            rivals += [s.rank for s in standings if last.rank < s.rank <= standing.rank]
            last = standing
    if place and not chosen.is_confirmed and chosen.gain < _MAJOR_GAIN and not chosen.is_sharp:
        rivals.append(standings[place - 1].rank)
    return sorted(rivals, key=lambda rank: abs(rank - chosen.rank - 0.1))


def _predicts_clearly_better(higher: Standing, chosen: Standing) -> bool:
    theirs, ours = higher.evidence.errors, chosen.evidence.errors
    if not (len(theirs) and len(ours) and predicts_better(higher.evidence, [chosen.evidence])):
        return False
    shared = np.isfinite(theirs + ours)
    after, before = theirs[shared].sum(), ours[shared].sum()
    # What is both faint and without any core is an artefact, as the scatter in ``amino`` is.
    is_faint = 100 * (before - after) < LEAST_GAIN * chosen.evidence.squares[shared].sum()
    return bool(after <= _CLEARLY_BETTER * before) and not (is_faint and higher.core <= 0)


def better_predictors(chosen: Standing, standings: Sequence[Standing]) -> list[int]:
    """Return the higher ranks that predict clearly better, and those on the way to them."""
    higher = [standing for standing in standings if standing.rank > chosen.rank]
    better = [s.rank for s in higher if s.adds_signal and _predicts_clearly_better(s, chosen)]
    return [standing.rank for standing in higher if standing.rank <= max(better, default=0)]
