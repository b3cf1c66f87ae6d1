"""A study's conditions, each under a name that says what it is and serves as a folder."""

import functools
import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from cpkit.errors import refusal
from cpkit.study.columns import is_ours
from cpkit.study.levels import (
    CLEAN as CLEAN,
    DESIGN_DEFAULTS,
    FULL as FULL,
    Rank,
    Settings,
    as_label,
    calls,
    cross,
    listed,
    named,
)
from cpkit.study.solver_entries import solvers_in

# No declared study can have a slash in its name, so none clashes with these.
PUBLISHED = "published/studies/"
# These are factors only in a study that names them, so that other studies keep their columns.
_FURTHER_DEFAULTS = {"model": "parafac", "missing": 0.0, "missing_pattern": "cells"}
_SEVERAL_KINDS = "cpkit.study.simulation:with_outliers"
# cpkit draws figures of these names.
_OUR_FIGURES = ("overview", "profile", "outlier_map", "loadings", "losses")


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
    ranks: dict[str, list[Rank]]
    solvers: dict[str, Settings]
    replicates: int
    block_size: int
    measures: dict[str, Settings] = field(default_factory=dict)
    figures: dict[str, Settings] = field(default_factory=dict)
    designs_per_job: int | None = None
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
        """Yield the wildcards of each block of tensors, for rules with a job for each."""
        for design, outliers, block in itertools.product(self.designs, self.outliers, self.blocks):
            yield {"study": self.name, "design": design, "outliers": outliers, "block": block}

    def fits(self, tensors: Mapping[str, str]) -> Iterator[dict[str, Any]]:
        """Yield the wildcards of each fit of one block of tensors."""
        ranks = self.ranks[tensors["design"]]
        for core, rank, solver in itertools.product(self.cores, ranks, self.solvers):
            yield {**tensors, "core": core, "rank": rank, "solver": solver}


def _designs(simulate: Settings, place: str) -> dict[str, Settings]:
    if "call" in simulate:
        return calls("design", simulate)
    shapes = simulate["shape"] if isinstance(simulate["shape"][0], list) else [simulate["shape"]]
    factors = {"shape": shapes, "rank": simulate["rank"]}
    factors |= {key: simulate.get(key, default) for key, default in DESIGN_DEFAULTS.items()}
    factors |= {key: simulate[key] for key in _FURTHER_DEFAULTS if key in simulate}
    designs = {}
    for design in cross(factors):
        if design["rank"] > min(design["shape"]):
            raise refusal(
                "design_rank_too_high", place=place, rank=design["rank"], shape=design["shape"]
            )
        if design.get("missing_pattern") == "slabs" and len(design["shape"]) < 4:
            raise refusal("slabs_need_four_modes", place=f"{place}: ")
        # Seeds follow from these values, so 0 and 0.0 must be the same level.
        shares = ("congruence", "homoscedastic", "heteroscedastic", "missing")
        design |= {key: float(design[key]) for key in shares if key in design}
        name = "{0}_r{rank}_c{congruence}_ho{homoscedastic}_he{heteroscedastic}_{noise_scaling}"
        for key, default in _FURTHER_DEFAULTS.items():
            name += f"_{key}_{design[key]}" if design.get(key, default) != default else ""
        designs[name.format("x".join(map(str, design["shape"])), **design)] = design
    return designs


def _data(dataset: Settings, place: str) -> dict[str, Settings]:
    given = {key: value for key, value in dataset.items() if key != "levels"}
    designs = {}
    for level in cross(dataset.get("levels", {})):
        design = given | level | ({"levels": level} if level else {})
        if ("name" in design) == ("path" in design):
            raise refusal("name_or_path", place=place)
        designs[named("data", level)] = design
    return designs


def _outliers(entry: Settings | None) -> dict[str, Settings]:
    if entry and "kind" not in entry:
        return calls("outliers", {"call": _SEVERAL_KINDS} | entry)
    levels = cross(entry or {"fraction": 0})
    return {"{kind}_{fraction}".format(**lv) if lv["fraction"] else CLEAN: lv for lv in levels}


def _cores(entry: Settings | None, orders: set[int], place: str) -> dict[str, Settings]:
    cores: dict[str, Settings] = {FULL: {}}
    for level in cross({"method": "tucker3"} | entry) if entry else ():
        ranks = level["ranks"]
        if isinstance(ranks, list) and orders - {len(ranks)}:
            raise refusal("bad_compression_ranks", place=place, ranks=ranks)
        cores[f"{level['method']}_{'x'.join(str(r or 'all') for r in listed(ranks))}"] = level
    return cores


def _ranks(entry: Settings, design: Settings, place: str) -> list[Rank]:
    extras = listed(entry.get("extra_components", 0))
    if "components" in entry:
        return listed(entry["components"])
    if "call" in design:
        return [f"{extra:+d}" for extra in extras]
    if design["rank"] + min(extras) < 1:
        raise refusal("no_component_left", place=place, extras=extras)
    return [design["rank"] + extra for extra in extras]


def _switched_on(entries: Settings | None) -> Settings:
    return {name: entry for name, entry in (entries or {}).items() if entry is not False}


def _measures(entries: Settings) -> dict[str, Settings]:
    """Give a measure a column for each of its levels, so that a fit stays one row."""
    return {
        "_".join([name, *(f"{k}_{as_label(v)}" for k, v in own["levels"].items())]): own
        for name, entry in entries.items()
        for own in calls(name, entry).values()
    }


def _entries(entry: Settings) -> Iterator[tuple[str, Settings]]:
    """Yield every part of a study that can have options and levels, with its key."""
    for key in ("simulate", "dataset", "outliers"):
        yield key, entry.get(key) or {}
    for key in ("solvers", "measures", "figures"):
        for name, own in _switched_on(entry.get(key)).items():
            yield f"{key}.{name}", own or {}


def _check_names(study: Study, place: str) -> None:
    """Refuse two columns or figures of one name, and an option that would be given twice."""
    design, outliers = (next(iter(own.values())) for own in (study.designs, study.outliers))
    taken = set() if "call" in design else set(design) if study.simulated else {"dataset"}
    taken |= {"outliers", "fraction"} if "kind" in outliers else set()
    of_solvers: set[str] = set()
    for key, entry in _entries(study.declared):
        own, levels = f"{place}.{key}", entry.get("levels", {})
        if "seed" in levels or "seed" in entry.get("options", {}):
            raise refusal("seed_in_options", place=own)
        if twice := [name for name in levels if name in entry.get("options", {})]:
            raise refusal("option_and_level", place=own, name=twice[0])
        if key.startswith(("measures.", "figures.")):
            continue
        if clashing := [name for name in levels if name in taken or is_ours(name)]:
            raise refusal("column_taken", place=own, name=clashing[0])
        (of_solvers if key.startswith("solvers.") else taken).update(levels)
    taken |= {*of_solvers, "outliers", "fraction"}
    if clashing := [name for name in study.measures if name in taken or is_ours(name)]:
        raise refusal("column_taken", place=f"{place}.measures", name=clashing[0])
    if clashing := [name for name in study.figures if name.lower() in _OUR_FIGURES]:
        raise refusal("column_taken", place=f"{place}.figures", name=clashing[0])


def _study(name: str, entry: Settings, config: Settings) -> Study:
    place = name.replace("/", ".") if name.startswith(PUBLISHED) else f"studies.{name}"
    simulated = "simulate" in entry
    designs = _designs(entry["simulate"], place) if simulated else _data(entry["dataset"], place)
    ours = [design for design in designs.values() if simulated and "call" not in design]
    outliers = _outliers(entry.get("outliers"))
    for design, level in itertools.product(ours, outliers.values()):
        samples = design["shape"][0]
        if (
            level.get("kind") != "bad_cells"
            and round(level.get("fraction", 0) * samples) >= samples
        ):
            raise refusal("fraction_too_high", place=place, fraction=level["fraction"])
    figures = _switched_on(entry.get("figures")).items()
    inherited = config | entry
    study = Study(
        name=name,
        seed=inherited["seed"],
        simulated=simulated,
        in_default_run=entry.get("default", True),
        keeps_tensors=entry.get("keep_tensors", True),
        declared={"seed": inherited["seed"]} | entry,
        designs=designs,
        outliers=outliers,
        cores=_cores(entry.get("compress"), {len(design["shape"]) for design in ours}, place),
        ranks={key: _ranks(entry, design, place) for key, design in designs.items()},
        solvers=solvers_in(entry, place),
        replicates=entry.get("replicates", 1),
        block_size=inherited["block_size"],
        measures=_measures(_switched_on(entry.get("measures"))),
        figures={key: own for stem, given in figures for key, own in calls(stem, given).items()},
        designs_per_job=inherited.get("designs_per_job"),
    )
    _check_names(study, place)
    return study


def expand_studies(config: Settings) -> dict[str, Study]:
    """Return the studies of a checked config."""
    entries = _switched_on(config["studies"])
    for name, entry in config.get("published", {}).get("studies", {}).items():
        entries[PUBLISHED + name] = {"keep_tensors": False} | entry | {"default": False}
    return {name: _study(name, entry, config) for name, entry in entries.items()}
