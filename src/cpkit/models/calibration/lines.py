"""The straight lines from concentration to score, and the error of reading one backwards."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cpkit.array_types import Array

# The standards' scatter about a line is put down to noise alone, unless it is as unlikely as this.
_CHANCE = 0.02


def t_quantile(freedom: Array, share: float) -> Array:
    """Return a quantile of Student's distribution."""
    from scipy.special import stdtrit

    return np.asarray(stdtrit(freedom, share))


@dataclass(frozen=True)
class Lines:
    """Each analyte's line. The analytes are the first columns of ``scores``.

    ``noise`` is the variance of a cell, and ``variances`` those of a standard's scores for a noise
    of 1.
    """

    concentrations: Array
    scores: Array
    noise: float = 0.0
    variances: Array | None = None

    @property
    def own_scores(self) -> Array:
        return self.scores[:, : self.concentrations.shape[1]]

    @cached_property
    def _centred(self) -> Array:
        centred: Array = self.concentrations - self.concentrations.mean(axis=0)
        return centred

    @cached_property
    def slope(self) -> Array:
        slope: Array = (self._centred * self.own_scores).sum(axis=0) / (self._centred**2).sum(
            axis=0
        )
        return slope

    @cached_property
    def intercept(self) -> Array:
        means: Array = (self.own_scores - self.slope * self.concentrations).mean(axis=0)
        return means

    def read(self, scores: Array) -> Array:
        """Return the concentrations that have these scores."""
        return (scores[..., : len(self.slope)] - self.intercept) / self.slope

    @cached_property
    def errors(self) -> Array:
        """What is read for each standard, less its concentration."""
        return self.read(self.scores) - self.concentrations

    @property
    def r_squared(self) -> Array:
        explained = (self._centred**2).sum(axis=0)
        share: Array = explained / (explained + (self.errors**2).sum(axis=0))
        return share

    def left_out_errors(self) -> Array:
        """Return each standard's error when read off the line of the others; NaN if it has none."""
        errors = np.full(self.concentrations.shape, np.nan)
        for i, own in enumerate(self.concentrations):
            others = np.delete(self.concentrations, i, axis=0)
            varies = np.ptp(others, axis=0) > 0
            line = Lines(others[:, varies], np.delete(self.own_scores, i, axis=0)[:, varies])
            errors[i, varies] = line.read(self.own_scores[i, varies]) - own[varies]
        return errors

    def _leverage(self, concentrations: Array) -> Array:
        offsets = concentrations - self.concentrations.mean(axis=0)
        leverage: Array = 1 / len(self.scores) + offsets**2 / (self._centred**2).sum(axis=0)
        return leverage

    def _scatter(self) -> Array:
        """Return the variance about each line that noise does not explain, as from pipetting."""
        from scipy.special import chdtri

        assert self.variances is not None
        freedom, expected = len(self.scores) - 2, self.noise * self.variances / self.slope**2
        found = (self.errors**2).sum(axis=0) / freedom
        is_more = found * freedom > expected * chdtri(freedom, _CHANCE)
        return np.where(is_more, found - expected, 0.0)

    def uncertainty(
        self, concentrations: Array, noise: float, variances: Array
    ) -> tuple[Array, Array]:
        """Return the standard errors of one sample's concentrations, and their degrees of freedom.

        They sum the sample's own noise, the standards' noise by the sample's leverage, and the
        scatter about the line (Olivieri 2014).
        """
        leverage, per_noise = self._leverage(concentrations), variances / self.slope**2
        # A few standards cannot tell whether it grows with the concentration, so assume so.
        growth = (concentrations**2 / (self.concentrations**2).mean(axis=0)).clip(1)
        scatter = self._scatter() * (growth + leverage)
        total = (noise + leverage * self.noise) * per_noise + scatter
        # Satterthwaite's, where only the scatter is known from few values.
        share = (scatter / total.clip(1e-300)).clip(1e-4)
        return np.sqrt(total), (len(self.scores) - 2) / share**2
