"""Options that carry settings of their own."""

from dataclasses import KW_ONLY, dataclass

import numpy as np

from cpkit.errors import number_in, refusal, unknown
from cpkit.models.declared import OF_ROBUST
from cpkit.models.inputs.labels import Labels
from cpkit.options import check_fields


@dataclass(frozen=True)
class Integrated:
    """A fast first stage, followed by at least two iterations of ALS.

    Parameters
    ----------
    interim_tol : float
        The relative change in the loss at which the first stage hands over.
    first : {"atld", "swatld"}
        The first stage: ATLD makes INT-2, and SWATLD makes INT.

    References
    ----------
    Simonacci and Gallo (2022), Algorithm 1; Todorov et al. (2023), Table 2.

    Examples
    --------
    >>> import cpkit
    >>> x = cpkit.datasets.load("amino")
    >>> model = cpkit.parafac(x, 3, solver=cpkit.Integrated(1e-3))
    >>> model.settings["solver"], round(model.fit_percent, 2)
    ('int2', 99.94)
    """

    interim_tol: float = 1e-2
    _: KW_ONLY
    first: str = "atld"

    def __post_init__(self) -> None:
        number_in("interim_tol", self.interim_tol, 0, 1, "(]")
        if self.first not in ("atld", "swatld"):
            raise unknown("first stage", self.first, ("atld", "swatld"))


class Unnamed(int):
    """The default mode, which unlike a 0 from the user gives way to a model's own default."""


_FIRST = Unnamed(0)


@dataclass(frozen=True)
class Robust:
    """Settings of a fit that resists outlying samples.

    The model is fitted to the ``h = max(round(coverage * n), n // 2 + 1)`` samples that it fits
    best, starting from ROBPCA, and then to all samples within the residual cutoff.

    Parameters
    ----------
    mode : int or str
        The mode that holds the samples; by default the model's usual one.
    coverage : float
        The share of samples assumed regular, from 0.5 to 1.
    pca_rank : int, optional
        Components in the initial ROBPCA. The default is the rank of the sample mode.
    quantile : float
        The quantile of both cutoffs.
    cells : bool
        Whether to resist outlying cells too, such as scatter or spikes, in CP and Tucker. The model
        is then fitted to the other cells of the samples that do not stand out by their residuals.

    References
    ----------
    Engelen and Hubert (2011); Todorov et al. (2023); Hubert and Hirari (2024) for cells.

    Examples
    --------
    >>> import cpkit
    >>> x = cpkit.read("examples/survey.csv")
    >>> model = cpkit.parafac(x, 2, robust=cpkit.Robust(coverage=0.8))
    >>> x["team"][model.outliers["stands_out"]].values.tolist()
    ['team 14', 'team 16']
    """

    mode: int | str = _FIRST
    coverage: float = 0.75
    pca_rank: int | None = None
    quantile: float = 0.975
    cells: bool = False

    def __post_init__(self) -> None:
        check_fields(self, OF_ROBUST)


def read_robust(
    robust: object, sample_mode: object, labels: Labels
) -> tuple[Robust | None, object]:
    """Return the robust settings, if any, and the sample mode if either option names one."""
    if not isinstance(robust, Robust):
        if robust is not None and not isinstance(robust, bool | np.bool_):
            raise refusal("bad_robust", robust=robust)
        return Robust() if robust else None, sample_mode
    if isinstance(robust.mode, Unnamed):
        return robust, sample_mode
    if sample_mode is not None and labels.position(robust.mode) != labels.position(sample_mode):
        raise refusal("sample_modes_disagree", sample_mode=sample_mode, robust_mode=robust.mode)
    return robust, robust.mode


def subset_size(robust: Robust, n_samples: int, rank: int, dim: object) -> int:
    """Return ``h``, which must leave the scatter of the scores a degree of freedom."""

    def size(n: int) -> int:
        return max(round(robust.coverage * n), n // 2 + 1)

    if size(n_samples) < rank + 2:
        needed = next(n for n in range(n_samples, 2 * rank + 5) if size(n) >= rank + 2)
        raise refusal(
            "few_samples_for_robust",
            dim=dim,
            n_samples=n_samples,
            rank=rank,
            coverage=robust.coverage,
            needed=needed,
        )
    return size(n_samples)
