"""A study's conditions, each under a name that says what it is and serves as a folder."""

import functools
import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from cpkit.errors import refusal, unknown
from cpkit.models.registry import MODELS, SOLVERS, solvers_of
from cpkit.notices.notice import Notice, followed_by, located
from cpkit.study.foreign.locating import is_foreign

CLEAN, FULL = "clean", "full"
# No declared study can have a slash in its name, so none clashes with these.
PUBLISHED = "published/studies/"
_DESIGN_DEFAULTS = {
    "congruence": 0.5,
    "homoscedastic": 0.2,
    "heteroscedastic": 0.15,
    "noise_scaling": "fibre",
}
# These are factors only in a study that names them, so that other studies keep their columns.
_FURTHER_DEFAULTS = {"model": "parafac", "missing": 0.0}
_FOREIGN_KEYS = ("call", "command", "options", "timeout", "robust")

Settings = dict[str, Any]


def replicates_in(block: str) -> list[int]:
    """Return the replicates that a block's name, such as 21-40, stands for."""
    first, last = map(int, block.split("-"))
    return list(range(first, last + 1))


@dataclass(frozen=True)
class Study:
    """Every level of every factor, by name. ``ranks`` holds the ranks to fit to each design."""

    name: str
    seed: int
    simulated: bool
    in_default_run: bool
    keeps_tensors: bool
    declared: Settings
    designs: dict[str, Settings]
    outliers: dict[str, Settings]
    cores: dict[str, Settings]
    ranks: dict[str, list[int]]
    solvers: dict[str, Settings]
    replicates: int
    block_size: int
    finished_blocks: frozenset[str] = frozenset()

    @functools.cached_property
    def blocks(self) -> dict[str, list[int]]:
        """Return each block's replicates. A finished block stays as it is when more are added."""
        blocks, first = {}, 1
        while first <= self.replicates:
            ends = range(min(first + self.block_size - 1, self.replicates), first - 1, -1)
            names = [f"{first}-{last}" for last in ends]
            name = next((name for name in names if name in self.finished_blocks), names[0])
            blocks[name] = replicates_in(name)
            first = blocks[name][-1] + 1
        return blocks

    def tensors(self) -> Iterator[dict[str, str]]:
        """Yield the wildcards of each block of tensors."""
        for design, outliers, block in itertools.product(self.designs, self.outliers, self.blocks):
            yield {"study": self.name, "design": design, "outliers": outliers, "block": block}

    def fits(self, tensors: Mapping[str, str]) -> Iterator[dict[str, Any]]:
        """Yield the wildcards of each fit of one block of tensors."""
        ranks = self.ranks[tensors["design"]]
        for core, rank, solver in itertools.product(self.cores, ranks, self.solvers):
            yield {**tensors, "core": core, "rank": rank, "solver": solver}


def _levels(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _cross(factors: Settings) -> Iterator[Settings]:
    for values in itertools.product(*map(_levels, factors.values())):
        yield dict(zip(factors, values, strict=True))


def _designs(simulate: Settings, place: str) -> dict[str, Settings]:
    shapes = simulate["shape"] if isinstance(simulate["shape"][0], list) else [simulate["shape"]]
    factors = {"shape": shapes, "rank": simulate["rank"]}
    factors |= {key: simulate.get(key, default) for key, default in _DESIGN_DEFAULTS.items()}
    factors |= {key: simulate[key] for key in _FURTHER_DEFAULTS if key in simulate}
    designs = {}
    for design in _cross(factors):
        if design["rank"] > min(design["shape"]):
            raise refusal(
                "design_rank_too_high", place=place, rank=design["rank"], shape=design["shape"]
            )
        # Seeds follow from these values, so 0 and 0.0 must be the same level.
        shares = ("congruence", "homoscedastic", "heteroscedastic", "missing")
        design |= {key: float(design[key]) for key in shares if key in design}
        name = "{0}_r{rank}_c{congruence}_ho{homoscedastic}_he{heteroscedastic}_{noise_scaling}"
        for key, default in _FURTHER_DEFAULTS.items():
            name += f"_{key}_{design[key]}" if design.get(key, default) != default else ""
        designs[name.format("x".join(map(str, design["shape"])), **design)] = design
    return designs


def _outliers(entry: Settings | None) -> dict[str, Settings]:
    levels = _cross(entry or {"fraction": 0})
    return {"{kind}_{fraction}".format(**lv) if lv["fraction"] else CLEAN: lv for lv in levels}


def _cores(entry: Settings | None, orders: set[int], place: str) -> dict[str, Settings]:
    cores: dict[str, Settings] = {FULL: {}}
    for level in _cross({"method": "tucker3"} | entry) if entry else ():
        ranks = level["ranks"]
        if isinstance(ranks, list) and orders - {len(ranks)}:
            raise refusal("bad_compression_ranks", place=place, ranks=ranks)
        cores[f"{level['method']}_{'x'.join(str(r or 'all') for r in _levels(ranks))}"] = level
    return cores


def _check_foreign(entry: Settings, study: Settings, place: str) -> None:
    if "call" in entry and "command" in entry:
        raise refusal("call_and_command", place=place)
    if stray := [key for key in entry if key not in _FOREIGN_KEYS]:
        raise refusal("key_for_own_solver", place=place, key=stray[0], is_call="call" in entry)
    if "command" in entry and "options" in entry:
        raise refusal("options_for_command", place=place)
    if "seed" in entry.get("options", {}):
        raise refusal("seed_in_options", place=place)
    if isinstance(robust := entry.get("robust"), dict) and robust.get("cells"):
        raise refusal("cells_for_own_solver", place=place)
    if study.get("compress"):
        raise refusal("compress_for_own_solver", place=place)


def _check_own(options: Settings, study: Settings, place: str) -> None:
    if stray := [key for key in ("options", "timeout") if key in options]:
        raise refusal("own_solver_needed", place=place, key=stray[0])
    model = options.get("model", "parafac")
    if options["solver"] in SOLVERS and options["solver"] not in solvers_of(model):
        raise refusal("solver_not_for_model", place=place, model=model)
    if study.get("compress") and not MODELS[model].takes_compressed:
        raise refusal("shared_core_for_parafac2", place=place)


def _solvers(study: Settings, place: str) -> dict[str, Settings]:
    solvers = {}
    for label, entry in study["solvers"].items():
        if entry is False:
            continue
        entry = entry or {}
        if is_foreign(entry):
            _check_foreign(entry, study, f"{place}.solvers.{label}")
            solvers[label] = entry
            continue
        default = "auto" if "model" in entry and label not in SOLVERS else label
        solvers[label] = options = {"solver": default} | entry
        _check_own(options, study, f"{place}.solvers.{label}")
        if options["solver"] not in SOLVERS:
            notice = followed_by(unknown("solver", label, SOLVERS).notice, Notice("or_name_solver"))
            raise refusal(located(f"{place}.solvers", notice))
        if "interim_tol" in options and not SOLVERS[options["solver"]].first_stage:
            raise refusal("stray_interim_tol", place=place, label=label)
        if options.get("preprocess") and ("simulate" in study or study.get("compress")):
            raise refusal("preprocess_in_simulation", place=place, label=label)
    if not solvers:
        raise refusal("no_solver", place=place)
    return solvers


def _study(name: str, entry: Settings, config: Settings) -> Study:
    place = name.replace("/", ".") if name.startswith(PUBLISHED) else f"studies.{name}"
    simulated = "simulate" in entry
    if simulated:
        designs = _designs(entry["simulate"], place)
        extras = _levels(entry.get("extra_components", 0))
        ranks = {key: [d["rank"] + extra for extra in extras] for key, d in designs.items()}
        if min(map(min, ranks.values())) < 1:
            raise refusal("no_component_left", place=place, extras=extras)
    else:
        designs = {"data": entry["dataset"]}
        ranks = {"data": _levels(entry["components"])}
    outliers = _outliers(entry.get("outliers"))
    for design, level in itertools.product(designs.values(), outliers.values()):
        of_samples = simulated and level.get("kind") != "bad_cells"
        if of_samples and round(level["fraction"] * design["shape"][0]) >= design["shape"][0]:
            raise refusal("fraction_too_high", place=place, fraction=level["fraction"])
    orders = {len(design["shape"]) for design in designs.values() if simulated}
    inherited = config | entry
    return Study(
        name=name,
        seed=inherited["seed"],
        simulated=simulated,
        in_default_run=entry.get("default", True),
        keeps_tensors=entry.get("keep_tensors", True),
        declared={"seed": inherited["seed"]} | entry,
        designs=designs,
        outliers=outliers,
        cores=_cores(entry.get("compress"), orders, place),
        ranks=ranks,
        solvers=_solvers(entry, place),
        replicates=entry.get("replicates", 1),
        block_size=inherited["block_size"],
    )


def expand_studies(config: Settings) -> dict[str, Study]:
    """Return the studies of a checked config."""
    entries = {name: entry for name, entry in config["studies"].items() if entry is not False}
    for name, entry in config.get("published", {}).get("studies", {}).items():
        entries[PUBLISHED + name] = {"keep_tensors": False} | entry | {"default": False}
    return {name: _study(name, entry, config) for name, entry in entries.items()}
