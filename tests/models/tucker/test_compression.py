import pickle

import numpy as np
import pytest
import tensorly.decomposition
from support import labelled, low_rank, refused, unfold

import cpkit


def kept_percent(x, core):
    return 100 * (core**2).sum() / (x**2).sum()


@pytest.mark.parametrize("ranks", [(3, 2, 2), (3, 3, None), (2, 3, 2, 2)])
def test_both_methods_agree_with_their_definitions(ranks):
    x = low_rank((12, 9, 8, 5)[: len(ranks)], 5, 0.2)
    sizes = [rank or length for rank, length in zip(ranks, x.shape, strict=True)]
    core, _ = tensorly.decomposition.tucker(x, sizes, tol=1e-13, n_iter_max=2000)
    tucker3, tucker1 = (cpkit.compress(x, ranks, method=m) for m in ("tucker3", "tucker1"))
    assert tucker3.ranks == tuple(sizes)
    assert tucker3.fit_percent == pytest.approx(kept_percent(x, core), rel=1e-6)
    core = x
    for mode, size in enumerate(sizes):
        core = np.tensordot(core, np.linalg.svd(unfold(x, mode))[0][:, :size], (0, 0))
    assert tucker1.fit_percent == pytest.approx(kept_percent(x, core))
    assert tucker1.fit_percent < tucker3.fit_percent


@pytest.mark.parametrize("method", ["tucker3", "tucker1"])
@pytest.mark.parametrize("mode", range(3))
def test_one_long_mode_is_compressed_without_loss(method, mode):
    x = np.moveaxis(low_rank((500, 4, 3), 2, 0.3), 0, mode)
    compressed = cpkit.compress(x, {mode: 100}, method=method)
    assert compressed.ranks[mode] == 12
    assert compressed.fit_percent == pytest.approx(100, abs=1e-11)
    small, full = (cpkit.parafac(data, 2, solver="als", tol=1e-12) for data in (compressed, x))
    assert small.sse == pytest.approx(full.sse, rel=1e-10)


@pytest.mark.parametrize("solver", ["als", "int2"])
def test_a_published_solver_stays_in_the_core_and_reports_the_full_loss(solver):
    x = labelled(noise=0.5)
    compressed = cpkit.compress(x, {"sample": 3, "emission": 3}, method="tucker1")
    model = cpkit.parafac(compressed, 2, solver=solver)
    assert model.sse == pytest.approx(((x - model.reconstruct()) ** 2).sum())
    assert model.history["sse"][-1] == pytest.approx(model.sse)
    assert model.sse > cpkit.parafac(compressed, 2).sse * (1 + 1e-5)
    assert model.factors["emission"]["emission"].equals(x["emission"])


def test_the_option_and_the_object_are_the_same_thing():
    x = labelled()
    by_object = cpkit.parafac(cpkit.compress(x, 4), 2, solver="als")
    assert cpkit.parafac(x, 2, solver="als", compress=4).sse == by_object.sse
    sent = pickle.loads(pickle.dumps(cpkit.compress(x, 4)))
    assert cpkit.parafac(sent, 2, solver="als").sse == by_object.sse
    assert cpkit.parafac(x, 2, solver="als", compress=True).sse == by_object.sse


def test_a_tensor_changed_after_compression_is_noticed():
    x = low_rank((9, 8, 7), 2, 0.1)
    compressed = cpkit.compress(x, 3)
    x[0] *= 2
    with refused("changed_after_compression"):
        cpkit.parafac(compressed, 2)


@pytest.mark.parametrize(
    ("ranks", "method", "message"),
    [
        ((2, 2), "tucker3", "one_for_each_mode: 2 compression ranks for 3 modes"),
        (0, "tucker3", "not_a_whole_number: at least 1"),
        ((2, 2.5, 2), "tucker3", "not_a_whole_number"),
        ({"emision": 2}, "tucker3", "unknown: Did you mean 'emission'"),
        ({"sample": 2, 0: 3}, "tucker3", "mode_twice"),
        (2, "tucker2", "unknown: For Tucker2, give None"),
    ],
)
def test_bad_settings_are_named(ranks, method, message):
    with refused(message):
        cpkit.compress(labelled(), ranks, method=method)
