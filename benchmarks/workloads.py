"""Made-up data that behave like users' data. Copy what you need into benchmarks/ and tests/."""

import numpy as np
import xarray as xr

# Two excitation peaks, then the emission peak and its width, in nm.
FLUOROPHORES = [
    (250, 330, 440, 45),
    (255, 305, 395, 38),
    (265, 375, 490, 45),
    (240, 280, 340, 22),
    (240, 272, 305, 14),
    (260, 350, 420, 30),
]
ABUNDANCE = np.array([1, 0.8, 0.5, 0.4, 0.2, 0.3])


def _peak(axis, centre, width):
    return np.exp(-0.5 * ((axis - centre) / width) ** 2)


def river_scans(n=200, rank=6, seed=0, step=1):
    """Return scans and their factors: log-normal amounts, and noise that grows with the signal."""
    random = np.random.default_rng(seed)
    emission, excitation = np.arange(290, 602, 3.0 * step), np.arange(240, 455, 5.0 * step)
    peaks = FLUOROPHORES[:rank]
    b = np.stack([_peak(emission, c, w) for *_, c, w in peaks], 1)
    c = np.stack(
        [_peak(excitation, p, 18) + 0.7 * _peak(excitation, q, 22) for p, q, *_ in peaks], 1
    )
    a = np.exp(0.6 * random.standard_normal((n, 1)) + 0.4 * random.standard_normal((n, rank)))
    a *= ABUNDANCE[:rank]
    x = np.einsum("ir,jr,kr->ijk", a, b, c)
    x += random.standard_normal(x.shape) * (0.005 + 0.01 * np.sqrt(x))
    labels = {"emission": emission, "excitation": excitation}
    return xr.DataArray(x, labels, ("sample", "emission", "excitation")), (a, b, c)


def with_inner_filter(scans, amounts, strength=0.3):
    """Dim each scan by its own absorbance, which bends the trilinear model a little."""
    absorbance = strength * amounts.sum(1) / np.median(amounts.sum(1))
    em, ex = (np.exp(-0.015 * (scans[dim].values - 250)) for dim in ("emission", "excitation"))
    return scans * 10 ** (-0.5 * absorbance[:, None, None] * (em[:, None] + ex))


def cube(seed=1):
    """100 × 100 × 100, of rank 5."""
    random = np.random.default_rng(seed)
    x = np.einsum("ir,jr,kr->ijk", *[random.random((100, 5)) ** 2 for _ in range(3)])
    return x + 0.3 * x.std() * random.standard_normal(x.shape)


def cell_signals(seed=0):
    """12 × 1054 × 10 × 10, non-negative and of rank 10: the size in Tensor-cell2cell's tutorial."""
    random = np.random.default_rng(seed)
    shape = (12, 1054, 10, 10)
    x = np.einsum("ir,jr,kr,lr->ijkl", *[random.gamma(0.5, 1, (n, 10)) for n in shape])
    return np.clip(x + 0.5 * x.std() * random.standard_normal(shape), 0, None)


def with_ridges(scans, seed=0, height=5.0, width=5.0):
    """Add Rayleigh scatter of both orders, about ``height`` times the usual sample's peak."""
    random, usual = np.random.default_rng(seed), float(scans.max(scans.dims[1:]).median())
    lines = sum(
        share * _peak(scans["emission"], order * scans["excitation"], width)
        for order, share in ((1, 1.0), (2, 0.5))
    )
    heights = height * usual * random.lognormal(0, 0.3, len(scans))
    return scans + xr.DataArray(heights, dims=scans.dims[0]) * lines


def with_spikes(x, seed=0, share=0.1):
    """Add spikes of one to ten times the usual sample's peak to a share of the cells."""
    random, usual = np.random.default_rng(seed), float(x.max(x.dims[1:]).median())
    return x + (random.random(x.shape) < share) * random.uniform(1, 10, x.shape) * usual


def with_bad_samples(x, seed=0, share=0.2, gaps=0.1):
    """Give the first samples a foreign peak and coarse noise, and blank a share of all cells."""
    random, usual, x = np.random.default_rng([seed, 1]), float(x.max(x.dims[1:]).median()), x.copy()
    for sample in range(round(share * len(x))):
        shapes = [_peak(np.linspace(0, 1, n), random.random(), 0.25) for n in x.shape[1:]]
        x[sample] += usual * (np.outer(*shapes) + 0.1 * random.standard_normal(x.shape[1:]))
    return x.where(random.random(x.shape) >= gaps)


def wedge_scans(n=200, rank=5, seed=0, step=1):
    """River scans cut to a wedge, as laboratories store them: 58% is missing, alike in all."""
    x, factors = river_scans(n, rank, seed, step)
    em, ex = x["emission"], x["excitation"]
    wedge = (em > 1e7 / (1e7 / ex - 3400) + 25) & (em < 2 * ex - 40) & (em < ex + 215)
    return x.where(wedge), factors
