"""Fitting a range of ranks, and suggesting one."""

from collections.abc import Iterable
from typing import Any

from cpkit.errors import flag, refusal, whole_number
from cpkit.models.calling import FitCall, how_to_hasten
from cpkit.search.progress import counted, watching
from cpkit.validate.choice import RankChoice, choose
from cpkit.validate.evidence import Evidence, gather, with_shared_core
from cpkit.validate.levels import listed_ranks


def scan_ranks(
    x: Any,
    ranks: int | Iterable[int] = 6,
    *,
    model: str = "parafac",
    split: Any = "random",
    progress: bool = False,
    **options: Any,
) -> RankChoice:
    """Fit each rank, weigh the evidence, and suggest one, with those that stay plausible.

    A rank must predict held-out cells better than every lower one, and have no components that
    cancel each other. The suggestion is the highest that also passes two of three tests: split
    halves agree, it adds 0.1% of the data, and its core is consistent. In scans, components that
    only imitate an inner-filter effect are not counted.

    Parameters
    ----------
    x, **options
        As for the fitting function. After a robust fit, the checks use the samples within its
        residual cutoff.
    ranks : int or iterable of int
        The ranks, or the highest of those from 1.
    model : {"parafac", "parafac2", "sca", "indscal", "mcr"}
        For Tucker, see `tucker_hull`. INDSCAL and MCR have no cross-validation, so a component
        must add 2% to their fit, or halve what is left.
    split
        As for `split_half`. None leaves the halves out.
    progress : bool
        Whether to show progress from the start, as for `cpkit.parafac`.

    Returns
    -------
    RankChoice
        With ``rank``, ``plausible``, ``weak``, ``reasons``, ``troubles``, ``model``, ``models``,
        and the ``table`` of measures by rank.

    References
    ----------
    Bro and Kiers (2003); Louwerse, Smilde and Kiers (1999); Harshman and Lundy (1984).

    See Also
    --------
    tucker_hull, cross_validate

    Examples
    --------
    >>> import cpkit
    >>> choice = cpkit.validate.scan_ranks(cpkit.datasets.load("amino"), 4)
    >>> choice.rank, choice.plausible, choice.weak
    (3, (3,), False)
    """
    call = FitCall(model, x, options)
    if call.family.has_rank_by_mode:
        raise refusal("tucker_scan")
    levels = sorted({whole_number("Each of ranks", rank, 1) for rank in listed_ranks(ranks)})
    gathered: list[Evidence] = []
    with watching(how_to_hasten(model, options, scans=True), at_once=flag("progress", progress)):
        fitter = with_shared_core(call, levels[-1])
        for rank in counted(levels, "Ranks", len(levels)):
            gathered.append(
                gather(call, rank, split, cross_validate=True, fitter=fitter, lower=gathered)
            )
    return choose(call, gathered)
