import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import pdist
from scipy.stats import ortho_group
from support import assert_same_model, compositions, labelled, low_rank, matrices, refused, unfold

import cpkit
from cpkit import Center, Ilr, Scale

FITS = {
    "cp": lambda x: cpkit.parafac(x, 2),
    "nonneg": lambda x: cpkit.parafac(x, 2, constraints="nonneg", robust=True),
    "ilr": lambda x: cpkit.parafac(x, 2, preprocess=[Ilr(1), Center(0), Scale(1)]),
    "tucker": lambda x: cpkit.tucker(x, (3, 2, 2), preprocess=[Center(2), Scale(0)]),
    "robust tucker": lambda x: cpkit.tucker(x, 2, preprocess=Ilr(1), robust=True),
    "whole samples": lambda x: cpkit.tucker(x, (None, 2, 2), robust=True),
}
CHANGES = {
    "rescale": lambda m: m.rescale(1, [2.0, 1e-3], by="rms"),
    "rescale all": lambda m: m.rescale(absorb=2),
    "reflect": lambda m: m.reflect("part", 2),
    "reorder": lambda m: m.reorder([2, 1], mode=2),
    "rotate": lambda m: m.rescale(2, [3, 5]).rotate(1) if hasattr(m, "core") else m.reflect(0),
}


@pytest.fixture(scope="module", params=FITS)
def model(request):
    return FITS[request.param](compositions())


@pytest.mark.parametrize("change", CHANGES)
def test_no_change_moves_the_fit_or_a_projected_sample(model, change, tmp_path):
    before, changed = matrices(model), CHANGES[change](model)
    assert any(not np.allclose(a, b) for a, b in zip(before, matrices(changed), strict=True))
    xr.testing.assert_allclose(changed.reconstruct(), model.reconstruct(), atol=1e-12)
    xr.testing.assert_allclose(changed.outliers, model.outliers)
    new = compositions(7) ** 3
    xr.testing.assert_allclose(*(m.project(new).drop_dims("component") for m in (changed, model)))
    changed.save(tmp_path / "model.nc")
    loaded = cpkit.load(tmp_path / "model.nc")
    assert_same_model(loaded, changed)
    xr.testing.assert_allclose(loaded.project(new), changed.project(new))
    for a, b in zip(before, matrices(model), strict=True):
        assert_array_equal(a, b)


def test_projected_scores_follow_the_change():
    x = labelled()
    for fit in (cpkit.parafac, cpkit.tucker):
        model = fit(x, 2).rescale(1, [3, 7]).reflect(0, 1).reorder([2, 1], mode=0)
        assert_allclose(model.project(x)["scores"], model.factors[0], atol=1e-10)


def test_each_change_does_what_it_says():
    model = cpkit.parafac(labelled(), 2)
    a, b, c = matrices(model)
    rescaled = matrices(model.rescale("emission", [2, 3], by="rms", absorb="excitation"))
    assert_allclose(np.sqrt((rescaled[1] ** 2).mean(axis=0)), [2, 3])
    assert_array_equal(rescaled[0], a)
    assert_allclose([np.linalg.norm(m, axis=0) for m in matrices(model.rescale(absorb=1))[::2]], 1)
    for ours, wanted in zip(
        matrices(model.reflect(1, 2)), (a * [1, -1], b * [1, -1], c), strict=True
    ):
        assert_array_equal(ours, wanted)
    assert_array_equal(model.reorder([2, 1]).factors[2], c[:, ::-1])
    assert_array_equal(model.reorder([2, 1]).reorder().factors[2], c)
    core = cpkit.tucker(labelled(), 2).rescale(absorb=1).core
    assert_allclose(np.linalg.norm(unfold(core.values, 1), axis=1), 1)


def test_a_reflection_is_not_absorbed_by_a_non_negative_mode():
    model = cpkit.parafac(abs(labelled()), 2, constraints={0: "nonneg", 2: "nonneg"})
    assert (model.reflect(0).factors[2] >= 0).all()


def test_coordinates(model):
    n, weights = 9, model.component_weights(1)
    squares = [
        (model.coordinates(1, k) ** 2).sum("part") for k in ("normalized", "unit", "principal")
    ]
    assert_allclose(squares, [[1, 1], [n, n], n * weights])
    counted = model.outliers["residual_distance"] <= model.outliers["residual_cutoff"]
    fitted = model.reconstruct()[counted if model.settings["robust"] else ...].values
    assert_allclose(pdist(model.coordinates(1, "orthonormal")), pdist(unfold(fitted, 1)))


@pytest.mark.parametrize("fit", [cpkit.parafac, cpkit.tucker])
def test_matching_undoes_any_order_and_signs(fit):
    model = fit(low_rank((20, 9, 8), 3, 0.05), 3)
    shuffled = model.reorder([3, 1, 2], mode=1).reflect(1, [1, 3]).reflect(2, 2)
    for ours, theirs in zip(matrices(shuffled.match(model)), matrices(model), strict=True):
        assert_allclose(ours, theirs)


def test_matching_across_samples_ranks_and_label_orders():
    x = xr.DataArray(low_rank((30, 9, 8), 3, 0.05), {"s": range(30), "a": range(9), "b": range(8)})
    reference = cpkit.parafac(x[:15], 3).reorder([3, 1, 2]).reflect("a", 1)
    other = cpkit.parafac(x[15:, ::-1].transpose("s", "b", "a"), 3).match(reference)
    assert (np.diag(cpkit.congruence(other, reference)) > 0.99).all()
    assert (np.diag(cpkit.congruence(other, reference, mode="a")) > 0.99).all()
    fewer = cpkit.parafac(x[:15], 2)
    assert cpkit.congruence(other.match(fewer), fewer).values.argmax(axis=0).tolist() == [0, 1]
    assert (
        abs(cpkit.congruence(fewer.match(other), other)).argmax("other_component").diff("component")
        > 0
    ).all()


def test_congruence_of_plain_arrays():
    a = np.array([[1.0, 0, 0], [1, 2, 0]])
    assert_allclose(cpkit.congruence(a), [[1, 0.5**0.5, 0], [0.5**0.5, 1, 0], [0, 0, 0]])
    assert cpkit.congruence([1, 2], [-2e200, -4e200]).item() == pytest.approx(-1)


def test_no_random_rotation_is_simpler():
    model = cpkit.tucker(low_rank((9, 7, 6, 5), 4, 0.3), (3, 2, 3, 2))

    def value(m):
        return float(m.simplicity()["core"] + (m.simplicity()["factor"] * [2, 0, 1, 1]).sum())

    best = model.rotate({0: 2, 2: 1, 3: 1})
    for factor in matrices(best):
        assert_allclose(factor.T @ factor, np.eye(factor.shape[1]), atol=1e-12)
    random = np.random.default_rng(0)
    for trial in range(60):
        factors = matrices(best)
        turn = ortho_group.rvs(factors[trial % 4].shape[1], random_state=random)
        turn = np.linalg.svd(np.eye(len(turn)) + 0.5 ** (trial % 7) * turn)
        factors[trial % 4] = factors[trial % 4] @ turn.U @ turn.Vh
        core = np.einsum(
            "ijkl,ip,jq,kr,ls->pqrs", best.reconstruct().values, *factors, optimize=True
        )
        assert value(cpkit.from_tensorly((core, factors))) <= value(best) + 1e-9


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda cp, _: cp.reflect(1, 0), "not_a_whole_number: counted from 1"),
        (lambda cp, _: cp.reflect(1, 3), "no_such_component: no component 3"),
        (lambda cp, _: cp.reorder([1]), "bad_order: each of 1 to 2 once"),
        (lambda cp, _: cp.reorder([1, 1]), "component_twice"),
        (lambda cp, _: cp.rescale(1, 0), "out_of_range: size must be"),
        (lambda cp, _: cp.rescale(1, [1, 2, 3]), "bad_sizes: 3 sizes for 2"),
        (lambda cp, _: cp.rescale(1, absorb=1), "absorbs_itself"),
        (lambda cp, _: cp.coordinates(1, "principle"), "unknown: Did you mean 'principal'"),
        (lambda cp, _: cp.rotate(3), "cp_cannot_rotate"),
        (lambda cp, t: cp.match(t), "match_needs_cp"),
        (lambda _, t: t.reorder([2, 1]), "tucker_needs_mode"),
        (lambda _, t: t.reflect(2), "whole_mode"),
        (lambda _, t: t.rotate(-1), "out_of_range: weight must be"),
        (lambda _, t: t.rotate([1, 2]), "bad_mode_weights: 2 weights for 3 modes"),
        (lambda _, t: cpkit.congruence(t), "tucker_needs_mode"),
        (lambda cp, _: cpkit.congruence(cp, np.ones(5), mode=1), "other_length: length 5"),
    ],
)
def test_bad_requests_are_named(change, message):
    with refused(message):
        change(cpkit.parafac(labelled(), 2), cpkit.tucker(labelled(), (2, 2, None)))
