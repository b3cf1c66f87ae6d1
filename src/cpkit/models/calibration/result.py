"""A calibration, which turns new samples into concentrations."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import xarray as xr

from cpkit.array_types import Array
from cpkit.errors import number_in, refusal, warn, whole_number
from cpkit.io import store
from cpkit.io.atomic import PathLike
from cpkit.models.calibration.interferents import Flaws, Outcome, fit_unknown, hides_analyte
from cpkit.models.calibration.lines import Lines, t_quantile
from cpkit.models.calibration.solvers import Sample
from cpkit.models.inputs.alignment import align_samples
from cpkit.models.inputs.labels import Labels
from cpkit.models.results import storage
from cpkit.notices.notice import Notice

# IUPAC's multiples of the standard error of a blank.
_DETECTION, _QUANTIFICATION = 3.3, 10.0
# The warning for each value of ``doubt``.
_DOUBTS = {
    "crowded": "unknown_crowded",
    "alike": "interferent_alike",
    "count": "interferents_unsure",
    "slow": "unknown_not_converged",
}


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """The result of `cpkit.calibrate`.

    Attributes
    ----------
    settings : dict
        The options in plain values, with the ``rank`` that was fitted to the standards.
    notices : tuple
        The warnings about the standards, each with its ``code`` and ``values``.
    """

    settings: Mapping[str, Any]
    # Of the standards, with the samples first; and of the analytes.
    _labels: Labels
    _analytes: Labels
    # Of unit length, in the modes after the samples, with the analytes' components first.
    _loadings: list[Array]
    # For each cell: 1 to use it, 0 to set it to zero, and NaN to leave it out.
    _multipliers: Array
    _lines: Lines
    _flaws: Flaws
    notices: tuple[Notice, ...] = ()

    @property
    def factors(self) -> dict[Hashable, xr.DataArray]:
        """Each mode's loadings at unit length. The analytes come first, then any background."""
        components = Labels.numbered("component", self._loadings[0].shape[1])
        return {
            self._labels.dims[mode]: self._labels.along(mode).times(components).attach(m.copy())
            for mode, m in enumerate(self._loadings, 1)
        }

    @property
    def standards(self) -> xr.Dataset:
        """Each standard's ``concentration``, its ``score``, and what is ``predicted`` from that."""
        labels, lines = self._labels.along(0).times(self._analytes), self._lines
        arrays = {"concentration": lines.concentrations, "score": lines.own_scores}
        arrays["predicted"] = lines.read(lines.scores)
        return labels.dataset({name: (labels.dims, a.copy()) for name, a in arrays.items()})

    @property
    def figures(self) -> xr.Dataset:
        """The figures of merit by analyte, for samples without interferents.

        The line has a ``slope``, an ``intercept`` and an ``r_squared``. ``rmse`` is the standards'
        error, and ``rmse_left_out`` that with each left out of the line, though not of the model.
        The ``sensitivity``, the ``selectivity`` and both limits are as in `predict`.
        """
        lines = self._lines
        blank = Sample.of(self._multipliers * 0, self._loadings)
        variances = blank.variances(blank.known_only())[: len(lines.slope)]
        arrays = {
            "slope": lines.slope.copy(),
            "intercept": lines.intercept.copy(),
            "r_squared": lines.r_squared,
            "rmse": np.sqrt((lines.errors**2).mean(axis=0)),
            "rmse_left_out": np.sqrt(np.nanmean(lines.left_out_errors() ** 2, axis=0)),
        } | self._merits(blank, lines.noise, variances)
        return self._analytes.dataset({k: (self._analytes.dims, a) for k, a in arrays.items()})

    def _merits(self, sample: Sample, noise: float, variances: Array) -> dict[str, Array]:
        alone = (sample.known**2).sum(axis=(0, 1))[: len(variances)]
        at_zero = self._lines.uncertainty(0 * variances, noise, variances)[0]
        return {
            "sensitivity": np.abs(self._lines.slope) / np.sqrt(variances),
            "selectivity": 1 / np.sqrt(variances * alone.clip(1e-300)).clip(1),
            "detection_limit": _DETECTION * at_zero,
            "quantification_limit": _QUANTIFICATION * at_zero,
        }

    def _read(self, sample: Sample, outcome: Outcome, level: float) -> dict[str, Any]:
        (fit, rival, is_short), lines = outcome, self._lines
        count, n_free = len(lines.slope), fit.rows.shape[1]
        variances, noise = sample.variances(fit)[:count], fit.sse / sample.freedom(n_free)
        found = lines.read(fit.scores)
        error, freedom = lines.uncertainty(found, noise, variances)
        reach = error * t_quantile(freedom, (1 + level) / 2)
        # With exact spectra and little noise, even a small difference between them is enough.
        matters = (
            self._flaws.relative > 0 or (reach > 0.05 * lines.concentrations.max(axis=0)).any()
        )
        causes = {
            "crowded": is_short,
            "alike": n_free > 0 and matters and hides_analyte(sample, fit, count),
            "count": rival is not None and (abs(lines.read(rival.scores) - found) > reach).any(),
            "slow": not fit.converged,
        }
        return {
            "concentration": found,
            "standard_error": error,
            "low": found - reach,
            "high": found + reach,
            **self._merits(sample, noise, variances),
            "n_interferents": n_free,
            "noise": np.sqrt(noise),
            "doubt": next((cause for cause, holds in causes.items() if holds), ""),
        }

    def predict(
        self,
        unknowns: Any,
        *,
        n_interferents: int | None = None,
        max_interferents: int = 4,
        level: float = 0.95,
    ) -> xr.Dataset:
        """Return the concentrations in samples that may hold what no standard has.

        Each unknown is fitted by the standards' components and by further ones of its own, which
        are added while they explain more than the noise and the standards' own misfit could.

        Parameters
        ----------
        unknowns : DataArray or array_like
            Samples, or one sample, laid out like the standards. NaN cells are missing.
        n_interferents : int, optional
            Their number in every unknown. By default it is chosen for each.
        max_interferents : int
            The most that are tried.
        level : float
            The share of true concentrations that should lie from ``low`` to ``high``.

        Returns
        -------
        Dataset
            By sample and analyte: the ``concentration``, its ``standard_error``, ``low`` and
            ``high``; the ``sensitivity``, which is the signal per unit of concentration that no
            other component can mimic; the ``selectivity``, which is that as a share of the whole
            signal; and the ``detection_limit`` and ``quantification_limit``, which are 3.3 and 10
            standard errors at zero. By sample: ``n_interferents``, the residual ``noise``, and a
            ``doubt``, which is empty or "crowded", "alike", "count" or "slow".

        Warns
        -----
        DegeneracyWarning
            For each kind of ``doubt``, with its meaning.

        References
        ----------
        Öhman, Geladi and Wold (1990); Olivieri and Faber (2005); Olivieri (2014).

        Examples
        --------
        >>> import pandas as pd
        >>> import cpkit
        >>> scans, known = cpkit.read("examples/scans"), pd.read_csv("examples/standards.csv")
        >>> line = cpkit.calibrate(scans[:10], known, preprocess=cpkit.MaskScatter())
        >>> line.predict(scans[11:12])["concentration"].values.round().tolist()
        [[80.0, 65.0, 93.0]]
        """
        forced, level = n_interferents is not None, number_in("level", level, 0, 1, "()")
        most = whole_number("max_interferents", max_interferents, 0)
        most = whole_number("n_interferents", n_interferents, 0) if forced else most
        mode, given = self.settings["sample_mode"], self._labels
        order = [*range(1, mode + 1), 0, *range(mode + 1, len(given.dims))]
        values, labels = align_samples(unknowns, given.reordered(order), mode, "unknowns")
        samples, rows = labels.along(mode), []
        for index, slab in enumerate(np.moveaxis(values, mode, 0)):
            sample = Sample.of(slab * self._multipliers, self._loadings)
            if sample.freedom(most * forced) < 1:
                raise refusal("unknown_too_sparse", place=samples.place([index]))
            outcome = fit_unknown(sample, self._flaws, most, forced=forced)
            rows.append(self._read(sample, outcome, level))
        arrays = {name: np.array([row[name] for row in rows]) for name in rows[0]}
        for cause, code in _DOUBTS.items():
            if len(which := np.flatnonzero(arrays["doubt"] == cause)):
                warn([Notice(code, count=len(which), entries=samples.name_entries(0, which))])
        both = without_names(samples, arrays).times(self._analytes)
        return both.dataset({name: (both.dims[: a.ndim], a) for name, a in arrays.items()})

    def save(self, path: PathLike) -> None:
        """Write one NetCDF-4 file, which `cpkit.load` and plain xarray can read."""
        dims, dataset = storage.store_labels(self._labels)
        (analyte,), own = storage.store_labels(self._analytes, "response_")
        variables: dict[str, Any] = {
            f"factor_{dim}": ((dim, "component"), loadings)
            for dim, loadings in zip(dims, [self._lines.scores, *self._loadings], strict=True)
        }
        variables |= {
            "preprocess_multipliers": (dims[1:], self._multipliers),
            "response_concentration": ((dims[0], analyte), self._lines.concentrations),
            "score_variance": (analyte, self._lines.variances),
            "score_noise": self._lines.noise,
            "score_flaws": ("score_flaw", list(self._flaws)),
        }
        dataset = storage.joined(dataset, own).assign(variables)
        store.write(
            storage.holding_notices(dataset, self.notices), path, "calibration", self.settings
        )

    @classmethod
    def _stored(cls, dataset: xr.Dataset, settings: dict[str, Any]) -> Self:
        dims, labels = storage.read_labels(dataset)
        scores, *loadings = (dataset[f"factor_{dim}"].values for dim in dims)
        lines = Lines(
            dataset["response_concentration"].values,
            scores,
            dataset["score_noise"].item(),
            dataset["score_variance"].values,
        )
        analytes, flaws = (
            storage.read_labels(dataset, "response_")[1],
            dataset["score_flaws"].values,
        )
        multipliers = dataset["preprocess_multipliers"].values
        notices = storage.read_notices(dataset)
        return cls(settings, labels, analytes, loadings, multipliers, lines, Flaws(*flaws), notices)

    def __repr__(self) -> str:
        table = self.figures[["r_squared", "rmse", "sensitivity", "selectivity", "detection_limit"]]
        heading = (
            f"Calibration on {self._labels.shape[0]} standards, of rank {self.settings['rank']}"
        )
        return f"{heading}\n{table.to_dataframe().to_string(float_format='{:.4g}'.format)}"


def without_names(samples: Labels, taken: Any) -> Labels:
    """Drop the samples' further labels that have the name of a result."""
    entries = samples.attach(np.zeros(samples.shape))
    return Labels.of(entries.drop_vars([n for n in (*taken, "analyte") if n in entries.coords]))
