import pytest
import yaml
from snakemake.utils import update_config
from support import ROOT, SOLVERS, refused

import cpkit
from cpkit.constraints.table import CODES, WORDS
from cpkit.models.registry import MODELS
from cpkit.preprocess.measures import LOCATIONS, SPREADS
from cpkit.study.config import check_config, read_schema, refuse_repeated_keys
from cpkit.study.grid import expand_studies
from cpkit.study.simulation import BAD_CELLS, OUTLIER_KINDS, STUDY_MODELS
from cpkit.study.stages import dataset, fit
from cpkit.study.stages.blocks import read_block

SCHEMA = ROOT / "workflow/schemas/config.schema.yaml"


def studies(override=""):
    config = yaml.safe_load((ROOT / "config/config.yaml").read_text())
    update_config(config, yaml.safe_load(override) or {})
    return expand_studies(check_config(config, SCHEMA))


def robust(text):
    return studies(f"studies: {{robust: {{{text}}}}}")["robust"]


def test_the_default_run_needs_no_download():
    default = [study for study in studies().values() if study.in_default_run]
    assert [study.name for study in default] == ["robust", "four_way", "compression", "kinetic"]


def test_levels_are_crossed_and_the_clean_level_is_shared():
    study = robust(
        "replicates: 5, block_size: 2, simulate: {rank: [3, 5], shape: [[9, 8, 7], [6, 6, 6, 6]]}"
    )
    assert len(study.designs) == 4
    assert list(study.outliers) == ["clean", "bad_leverage_0.2", "good_leverage_0.2"]
    assert list(study.blocks.values()) == [[1, 2], [3, 4], [5]]
    assert sorted(study.ranks.values()) == [[3, 4], [3, 4], [5, 6], [5, 6]]


def test_numbers_are_read_however_they_are_typed():
    study = robust("simulate: {congruence: 5e-1}, solvers: {C: {tol: 1e-8, max_iter: 1e4}}")
    assert study.solvers["C"] == {"solver": "als", "tol": 1e-8, "max_iter": 10_000}
    assert study.designs == robust("").designs
    assert (
        robust("simulate: {congruence: 0}").designs == robust("simulate: {congruence: 0.0}").designs
    )


def test_solvers_and_studies_are_added_and_switched_off():
    solvers = robust("solvers: {swatld: , C: false}").solvers
    assert solvers["swatld"] == {"solver": "swatld"}
    assert "C" not in solvers
    assert "kinetic" not in studies("studies: {kinetic: false}")


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("sed: 3", "invalid_config: top level: Unknown key 'sed'. Did you mean 'seed'"),
        (
            "studies: {robust: {replicate: 3}}",
            "invalid_config: studies.robust: .*Did you mean 'replicates'",
        ),
        (
            "studies: {robust: {simulate: {congruense: 0.3}}}",
            "invalid_config: Did you mean 'congruence'",
        ),
        (
            "studies: {robust: {simulate: {congruence: [0.3, 30]}}}",
            "invalid_config: congruence.1: 30",
        ),
        ("studies: {robust: {simulate: {congruence: '0,3'}}}", "invalid_config: congruence: '0,3'"),
        ("studies: {robust: {simulate: {congruence: .nan}}}", "invalid_config: congruence"),
        ("studies: {robust: {simulate: {rank: 30}}}", "design_rank_too_high: rank 30 exceeds"),
        ("studies: {robust: {simulate: {shape: [9, 9]}}}", "invalid_config: shape"),
        ("studies: {robust: {extra_components: -3}}", "no_component_left"),
        ("studies: {robust: {outliers: {kind: bad}}}", "invalid_config: Unknown value 'bad'"),
        ("studies: {robust: {outliers: {fraction: 0.999}}}", "fraction_too_high"),
        ("studies: {robust: {solvers: {C: {solver: asl}}}}", "invalid_config: Did you mean 'als'"),
        (
            "studies: {robust: {solvers: {C: {robust: {coverge: 0.8}}}}}",
            "invalid_config: 'coverage'",
        ),
        ("studies: {robust: {solvers: {C: {interim_tol: 0.1}}}}", "stray_interim_tol"),
        ("studies: {robust: {solvers: {fast: {tol: 0.1}}}}", "unknown: Unknown solver 'fast'"),
        ("studies: {robust: {solvers: {a/b: {solver: als}}}}", "invalid_config: label holds"),
        ("studies: {robust: {compress: {ranks: [[2, 2, 2, 2]]}}}", "bad_compression_ranks"),
        (
            "studies: {kinetic: {outliers: {kind: residual, fraction: 0.1}}}",
            "invalid_config: simulate",
        ),
        ("studies: {kinetic: {dataset: {name: dorit}}}", "invalid_config: Did you mean 'dorrit'"),
        ("studies: {mine: {solvers: {als: }}}", "invalid_config: either `simulate` or `dataset`"),
        (
            "studies: {robust: {solvers: {C: {constraints: noneg}}}}",
            "invalid_config: Did you mean 'nonneg'",
        ),
        (
            "studies: {robust: {solvers: {C: {constraints: {0: [smoth]}}}}}",
            "invalid_config: mean 'smooth'",
        ),
        (
            "studies: {robust: {solvers: {C: {constraints: {0: {smooth: {dff: 5}}}}}}}",
            "invalid_config: mean 'df'",
        ),
        (
            "studies: {robust: {solvers: {C: {preprocess: [{centre: {}}]}}}}",
            "invalid_config: mean 'center'",
        ),
        (
            "studies: {robust: {solvers: {C: {preprocess: [{center: {}}]}}}}",
            "preprocess_in_simulation",
        ),
        (
            "studies: {kinetic: {compress: {ranks: 3}, "
            "solvers: {als: {preprocess: [{scale: {}}]}}}}",
            "preprocess_in_simulation",
        ),
        (
            "studies: {robust: {solvers: {a: {call: fit.py}}}}",
            "invalid_config: Expected module:function",
        ),
        (
            "studies: {robust: {solvers: {a: {command: Rscript fit.R}}}}",
            "invalid_config: a list of the program",
        ),
        ("studies: {robust: {solvers: {a: {call: 'm:f', command: [a]}}}}", "call_and_command"),
        (
            "studies: {robust: {solvers: {a: {call: 'm:f', tol: 0.1}}}}",
            "key_for_own_solver: under `options`",
        ),
        ("studies: {robust: {solvers: {a: {call: 'm:f', options: {seed: 1}}}}}", "seed_in_options"),
        ("studies: {robust: {solvers: {a: {command: [a], options: {}}}}}", "options_for_command"),
        ("studies: {compression: {solvers: {a: {call: 'm:f'}}}}", "compress_for_own_solver"),
        (
            "studies: {robust: {solvers: {a: {call: 'm:f', robust: {cells: true}}}}}",
            "cells_for_own_solver",
        ),
        ("studies: {robust: {solvers: {C: {timeout: 5}}}}", "own_solver_needed"),
        ("studies: {robust: {solvers: {int2: {model: tucker}}}}", "solver_not_for_model"),
        ("studies: {compression: {solvers: {a: {model: parafac2}}}}", "shared_core_for_parafac2"),
        ("studies: {robust: {simulate: {missing: 20}}}", "invalid_config: missing: 20"),
        ("studies: {my study: {}}", "invalid_config: study's name"),
    ],
)
def test_mistakes_are_named(override, message):
    with refused(message):
        studies(override)


@pytest.mark.parametrize(
    ("entry", "options"),
    [
        ("constraints: nonneg", {"constraints": "nonneg"}),
        (
            "constraints: {emission: [nonneg, unimodal], -1: {smooth: {df: 4}}}",
            {"constraints": {"emission": ["nonneg", "unimodal"], "time": cpkit.Smooth(4)}},
        ),
        (
            "preprocess: [{center: {}}, {scale: {mode: time, by: sd}}]",
            {"preprocess": [cpkit.Center(), cpkit.Scale("time", "sd")]},
        ),
    ],
)
def test_constraints_and_steps_reach_the_fit(tmp_path, entry, options):
    study = studies(f"studies: {{kinetic: {{solvers: {{auto: {{{entry}}}}}}}}}")["kinetic"]
    tensors, fits = tmp_path / "tensors.nc", tmp_path / "fits.nc"
    data = {"name": "kinetic", "drop_incomplete": True, "select": {"time": [0, 3]}}
    dataset.run(tensors, data, [1], 0)
    fit.run(tensors, [], fits, "auto", 2, study.solvers["auto"])
    x, found = read_block(tensors, "tensors")[0][1]["x"], read_block(fits, "fits")[0][1]["sse"]
    assert found.item() == pytest.approx(cpkit.parafac(x, 2, **options).sse, rel=1e-5)
    assert found.item() != pytest.approx(cpkit.parafac(x, 2).sse, rel=1e-5)


def test_a_repeated_key_is_refused(tmp_path):
    (tmp_path / "c.yaml").write_text("studies:\n  a:\n    seed: 1\n    seed: 2\n")
    with refused("repeated_key: line 4: the key 'seed'"):
        refuse_repeated_keys([tmp_path / "c.yaml"])


def test_the_schema_offers_what_the_library_has():
    parts = read_schema(SCHEMA)["$defs"]
    assert parts["dataset"]["properties"]["name"]["enum"] == cpkit.datasets.names()
    assert parts["outliers"]["properties"]["kind"]["else"]["enum"] == [*OUTLIER_KINDS, BAD_CELLS]
    assert parts["solver"]["properties"]["model"]["enum"] == [
        m for m in STUDY_MODELS if m in MODELS
    ]
    assert str(list(STUDY_MODELS)) in str(parts)
    assert parts["solver"]["properties"]["solver"]["enum"] == SOLVERS
    assert parts["constraint_word"]["enum"] == [*WORDS, *CODES]
    steps = {name: step["properties"] for name, step in parts["step"]["properties"].items()}
    assert steps["center"]["by"]["enum"] == list(LOCATIONS)
    assert steps["scale"]["by"]["enum"] == list(SPREADS)
    assert all(robust(f"solvers: {{{solver}: }}") for solver in SOLVERS)
