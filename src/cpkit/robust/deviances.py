"""How unusual a sample of counts is among the others, by its deviance.

The deviance is divided by the one that the model expects. Under Poisson's law the logarithm of that
ratio has a variance of about two over the expected deviance. Real counts vary more, and the more so
the larger they are. So a sample is compared with those of about its own size, and their spread is
taken if it is the larger one.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import stdtr

from cpkit.array_types import Array
from cpkit.robust.significance import Samples

# So many samples give the usual ratio at a size. With more, their sizes would differ too much.
_NEIGHBOURS = 101
# The spread is the distance from the median to this quantile, which one standard deviation reaches.
_ONE_DEVIATION = 0.8413
# The tails allow for the error of that spread. See `benchmarks/counts.py` for the false alarms.
_MOST_FREEDOM, _SAMPLES_PER_FREEDOM = 10, 3
# A sample that expects less deviance has no counts, and nothing to be judged by.
EMPTY = 1e-6


@dataclass(frozen=True)
class DevianceSignificance:
    """The samples of a fit, whose ``sizes`` are expected deviances and ``squares`` the ratios."""

    fitted: Samples

    @cached_property
    def p_values(self) -> Array:
        return self.of_new(self.fitted)

    def of_new(self, new: Samples) -> Array:
        """Return the p-values of any samples."""
        used = np.flatnonzero(self.fitted.sizes > EMPTY)
        used = used[np.argsort(self.fitted.sizes[used], kind="stable")]
        width = min(_NEIGHBOURS, len(used))
        windows = np.lib.stride_tricks.sliding_window_view(
            np.log(self.fitted.squares[used].clip(EMPTY)), width
        )
        # Rounding must not decide a fitted sample's own place.
        places = np.searchsorted(self.fitted.sizes[used], new.sizes * (1 - 1e-6))
        firsts = (places - width // 2).clip(0, len(windows) - 1)
        usual, upper = np.quantile(windows[firsts], [0.5, _ONE_DEVIATION], axis=1)
        spread = np.maximum(upper - usual, np.sqrt(2 / new.sizes.clip(EMPTY)))
        freedom = np.clip(width / _SAMPLES_PER_FREEDOM, 1, _MOST_FREEDOM)
        tails = stdtr(freedom, (usual - np.log(new.squares.clip(EMPTY))) / spread)
        return np.where(new.sizes > EMPTY, tails, 1.0)
