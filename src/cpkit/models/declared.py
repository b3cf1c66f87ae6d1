"""The options of the fitting functions. `cpkit.options` says what a declaration holds."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from cpkit.models.registry import MODELS, SOLVERS, STRUCTURES
from cpkit.options import SWITCH, Kind, Option, defined, number, one_of, whole

# The arguments of one call, and under "model" its name. Every option is there, taken or not.
Asked = Mapping[str, Any]

# A fit that goes by the non-zeros cannot take these.
NEED_ALL_CELLS = ("robust", "preprocess", "weights", "uncertainties", "compress")

_SEARCHED = ("parafac", "tucker", "parafac2", "sca", "indscal", "coupled", "mcr")
_ROBUST = ("parafac", "tucker", "parafac2", "sca")
_REGRESSIONS = ("mcr", "npls")
_STEPS = Kind({"type": "array", "items": defined("step")})
_NUMBERS = {"type": "array", "items": whole(1).schema, "minItems": 1}
_ALPHAS = {"type": ["number", "array"], "minimum": 0, "maximum": 1, "items": {"type": "number"}}


def _alpha(text: str) -> float | str:
    return text if text == "auto" else float(text)


OF_ROBUST = (
    Option(
        "coverage",
        number(0.5, 1, "[]"),
        0.75,
        "the share of samples that a robust fit takes to be regular",
    ),
    Option("pca_rank", whole(1), None, "the components of a robust fit's first PCA"),
    Option("quantile", number(0.5, 1, "()"), 0.975, "the quantile of a robust fit's cutoffs"),
    Option("cells", SWITCH, False, "set bad cells aside too, such as spikes", has_flag=False),
)

OF_THE_MODEL = (
    Option(
        "constraints",
        Kind(defined("constraints")),
        None,
        "what the loadings must meet",
        models=("parafac", "tucker", "parafac2", "indscal", "coupled", "mcr"),
        has_flag=False,
        in_studies=True,
    ),
    Option(
        "loss",
        one_of("least_squares", "poisson"),
        "least_squares",
        "what the fit minimises; poisson is for counts",
        models=("parafac",),
        in_studies=True,
    ),
    Option(
        "penalty",
        Kind(defined("penalty")),
        None,
        "a ridge or a lasso, for all modes or by mode",
        models=("parafac", "parafac2"),
        has_flag=False,
        in_studies=True,
    ),
    Option(
        "block_weights",
        Kind({"type": "object", "additionalProperties": number(0, ends="()").schema}),
        None,
        "how much each block of coupled data counts, by default 1",
        models=("coupled",),
        has_flag=False,
        in_studies=True,
    ),
    Option(
        "components",
        Kind({"type": "object", "additionalProperties": _NUMBERS}),
        None,
        "the components, counted from 1, that a block of coupled data may have",
        models=("coupled",),
        has_flag=False,
        in_studies=True,
    ),
    Option(
        "robust",
        Kind(defined("robust")),
        False,
        "set outlying samples aside",
        models=_ROBUST,
        has_flag=False,
        in_studies=True,
    ),
    Option(
        "preprocess",
        # Coupled data may have them by block.
        Kind({**_STEPS.schema, "type": ["array", "object"], "additionalProperties": _STEPS.schema}),
        None,
        "the steps that are applied before the fit, in order",
        models=(*_ROBUST, "coupled", *_REGRESSIONS),
        has_flag=False,
        in_studies=True,
    ),
    Option(
        "preprocess_y",
        _STEPS,
        None,
        "the steps that are applied to the responses",
        models=_REGRESSIONS,
        has_flag=False,
    ),
    Option(
        "center",
        SWITCH,
        True,
        "centre the predictors and the responses",
        models=("npls",),
        has_flag=False,
    ),
    Option(
        "classify",
        SWITCH,
        False,
        "take the responses for classes, even if they are numbers",
        models=("npls",),
        has_flag=False,
    ),
    Option(
        "weights",
        Kind(),
        None,
        "a weight for each cell, or in a regression for each sample",
        models=(*_ROBUST, "mcr"),
        has_flag=False,
        in_config=False,
    ),
    Option(
        "uncertainties",
        Kind(),
        None,
        "the standard deviation of each cell",
        models=_ROBUST,
        has_flag=False,
        in_config=False,
    ),
    Option(
        "sample_mode",
        Kind({"type": ["integer", "string"]}),
        None,
        "the mode of the samples, by default the first",
        models=MODELS,
        metavar="MODE",
    ),
    Option(
        "cross_product",
        Kind(defined("constraint")),
        None,
        "the cross-product matrix of PARAFAC2's profiles, or where it is zero",
        models=("parafac2", "mcr"),
        has_flag=False,
    ),
    Option(
        "kind",
        Kind({"enum": ["p", "pf2", "ind", "ecp", "dissimilarity", "similarity"]}),
        {"sca": "p", "indscal": "dissimilarity"},
        "p, pf2, ind or ecp for sca; dissimilarity or similarity for indscal",
        models=("sca", "indscal"),
    ),
    Option(
        "rotation", one_of("varimax", "promax"), None, "how SCA's loadings turn", models=("sca",)
    ),
    Option(
        "structure",
        one_of(*STRUCTURES),
        "parafac",
        "the model that mcr takes for the predictors",
        models=("mcr",),
    ),
    Option(
        "alpha",
        # An analysis can compare several by cross-validation.
        replace(
            number(0, 1, "[]"),
            schema={"if": {"const": "auto"}, "else": _ALPHAS},
            parsing={"type": _alpha},
        ),
        0.5,
        "from 0, at which mcr fits only the responses, to 1; in an analysis also auto",
        models=("mcr",),
    ),
)

OF_THE_SEARCH = (
    Option(
        "solver",
        replace(one_of(*SOLVERS), check=None),
        "auto",
        "the algorithm",
        models=_SEARCHED,
        in_studies=True,
    ),
    Option(
        "init",
        replace(one_of("svd", "random"), check=None),
        "svd",
        "the first start",
        models=_SEARCHED,
        in_studies=True,
    ),
    Option(
        "n_starts",
        whole(1),
        None,
        "the number of starts, by default 10 for auto and else 1",
        models=_SEARCHED,
        metavar="N",
        in_studies=True,
    ),
    Option(
        "seed",
        whole(0),
        0,
        "the seed of the starts, the splits and the resamples",
        models=_SEARCHED,
    ),
    Option(
        "tol",
        number(0, 1),
        1e-8,
        "the relative change in the loss at which a start has converged",
        models=_SEARCHED,
        in_studies=True,
    ),
    Option(
        "max_iter",
        whole(1),
        5000,
        "the most iterations of one start",
        models=_SEARCHED,
        metavar="N",
        in_studies=True,
    ),
    Option(
        "compress",
        Kind({"type": ["boolean", "integer", "array"], "items": {"type": ["integer", "null"]}}),
        None,
        "the Tucker ranks of the core on which the starts run",
        models=("parafac", "tucker", "parafac2"),
        has_flag=False,
    ),
    Option(
        "n_jobs",
        whole(1),
        None,
        "the number of threads",
        models=_SEARCHED,
        metavar="N",
        in_config=False,
    ),
    Option(
        "progress",
        SWITCH,
        False,
        "show progress from the start, and not only after ten seconds",
        models=_SEARCHED,
        has_flag=False,
        in_config=False,
    ),
    Option(
        "keep_all",
        SWITCH,
        False,
        "finish every start, and keep its model",
        models=_SEARCHED,
        has_flag=False,
        in_config=False,
    ),
)

OF_FITTING = (*OF_THE_MODEL, *OF_THE_SEARCH)


def options_of(model: str) -> list[str]:
    """Return the names of the options that a model takes."""
    return [option.name for option in OF_FITTING if model in option.models]


def checked_arguments(model: str, given: Mapping[str, Any]) -> Asked:
    """Return a call's arguments with every option checked, or at its default."""
    asked = {**given, "model": model}
    for option in OF_FITTING:
        name = option.name
        asked[name] = option.checked(given[name]) if name in given else option.default_for(model)
    return asked
