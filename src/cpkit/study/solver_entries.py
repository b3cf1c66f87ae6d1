"""The solvers of a study: each entry of the config is checked, and spread over its levels."""

from cpkit.errors import refusal, unknown
from cpkit.models.declared import OF_FITTING, options_of
from cpkit.models.registry import MODELS, SOLVERS, solvers_of
from cpkit.notices.notice import Notice, followed_by, located
from cpkit.study.foreign.locating import is_foreign
from cpkit.study.levels import OWN_RULE, Settings, cross, named

_FOREIGN_KEYS = ("call", "command", "options", "timeout", "robust", "conda", "rank_rule")


def _check_foreign(entry: Settings, study: Settings, place: str) -> None:
    if "call" in entry and "command" in entry:
        raise refusal("call_and_command", place=place)
    if stray := [key for key in entry if key not in _FOREIGN_KEYS]:
        raise refusal("key_for_own_solver", place=place, key=stray[0], is_call="call" in entry)
    if "command" in entry and "options" in entry:
        raise refusal("options_for_command", place=place)
    if isinstance(robust := entry.get("robust"), dict) and robust.get("cells"):
        raise refusal("cells_for_own_solver", place=place)
    if study.get("compress"):
        raise refusal("compress_for_own_solver", place=place)
    if entry.get("rank_rule", OWN_RULE) != OWN_RULE:
        raise refusal("rule_for_own_solver", place=place)


def _check_own(options: Settings, study: Settings, place: str, label: str) -> None:
    own = f"{place}.solvers.{label}"
    if stray := [key for key in ("options", "timeout", "conda") if key in options]:
        raise refusal("own_solver_needed", place=own, key=stray[0])
    if options["solver"] not in SOLVERS:
        notice = followed_by(unknown("solver", label, SOLVERS).notice, Notice("or_name_solver"))
        raise refusal(located(f"{place}.solvers", notice))
    model, rule = options.get("model", "parafac"), options.get("rank_rule")
    if options["solver"] not in solvers_of(model):
        raise refusal("solver_not_for_model", place=own, model=model)
    for name in (o.name for o in OF_FITTING if o.name in options and model not in o.models):
        raise refusal(located(own, unknown(f"option of {model}", name, options_of(model)).notice))
    if study.get("compress") and not MODELS[model].takes_compressed:
        raise refusal("shared_core_for_parafac2", place=own)
    if "interim_tol" in options and not SOLVERS[options["solver"]].first_stage:
        raise refusal("stray_interim_tol", place=place, label=label)
    if options.get("preprocess") and ("simulate" in study or study.get("compress")):
        raise refusal("preprocess_in_simulation", place=place, label=label)
    if rule == OWN_RULE:
        raise refusal("own_solver_needed", place=own, key=f"rank_rule: {OWN_RULE}")
    if rule and (study.get("compress") or not MODELS[model].has_core_consistency):
        raise refusal("rule_not_for_fit", place=own)


def _at_level(
    entry: Settings, level: Settings, study: Settings, place: str, label: str
) -> Settings:
    if is_foreign(entry):
        _check_foreign(entry, study, f"{place}.solvers.{label}")
        return entry | {"options": entry.get("options", {}) | level} if level else entry
    entry = entry | level
    is_other_fit = entry.keys() & {"model", "rank_rule", "loss", "penalty"} and label not in SOLVERS
    options = {"solver": "auto" if is_other_fit else label} | entry
    _check_own(options, study, place, label)
    return options


def solvers_in(study: Settings, place: str) -> dict[str, Settings]:
    """Return each solver by name. One of several levels has its label and level as ``variant``."""
    solvers = {}
    for label, given in study["solvers"].items():
        if given is False:
            continue
        entry = {key: value for key, value in (given or {}).items() if key != "levels"}
        for level in cross((given or {}).get("levels", {})):
            variant = {"variant": {"label": label, "levels": level}} if level else {}
            if (name := named(label, level)) in solvers:
                raise refusal("column_taken", place=f"{place}.solvers.{label}", name=name)
            solvers[name] = _at_level(entry, level, study, place, label) | variant
    if not solvers:
        raise refusal("no_solver", place=place)
    return solvers
