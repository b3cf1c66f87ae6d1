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


def missed_visits(n_subjects=200, n_features=80, n_visits=5, rank=3, seen=0.4, seed=0):
    """Subjects x features x visits with much noise. Each subject misses about half the visits.

    Returns the data, the signal without gaps or noise, and the true factors.
    """
    random = np.random.default_rng(seed)
    t = np.linspace(0, 1, n_visits)[:, None]
    curves = np.exp(-(((t - np.linspace(0, 1, rank)) / 0.35) ** 2))
    factors = [
        random.normal(size=(n_subjects, rank)),
        random.normal(size=(n_features, rank)),
        curves,
    ]
    signal = np.einsum("ir,jr,kr->ijk", *factors)
    x = signal + random.normal(0, 2 * signal.std(), signal.shape)
    came = random.random((n_subjects, n_visits)) < seen
    came[np.arange(n_subjects), random.integers(n_visits, size=n_subjects)] = True
    return np.where(came[:, None, :], x, np.nan), signal, factors


def event_counts(shape=(2000, 2000, 365), rank=10, events=500_000, concentration=0.1, seed=0):
    """Counts of events, such as sender x receiver x day, drawn from a Poisson CP model.

    Loadings are heavy-tailed, so a few entries hold most events, and the components' sizes differ
    tenfold. The default has 1.5e9 cells. Returns ``coords`` (non-zeros x modes), ``counts``,
    ``shape``, the true ``factors`` (columns sum to one) and their ``weights``.
    """
    random = np.random.default_rng(seed)
    factors = [random.gamma(concentration, 1, (size, rank)) for size in shape]
    factors = [f / f.sum(axis=0) for f in factors]
    weights = np.geomspace(10, 1, rank)
    weights *= events / weights.sum()
    drawn = [
        np.stack([random.choice(len(f), n, p=f[:, r]) for f in factors], axis=1)
        for r, n in enumerate(random.poisson(weights))
    ]
    cells, counts = np.unique(np.ravel_multi_index(np.vstack(drawn).T, shape), return_counts=True)
    coords = np.stack(np.unravel_index(cells, shape), axis=1)
    return {
        "coords": coords,
        "counts": counts,
        "shape": shape,
        "factors": factors,
        "weights": weights,
    }


def coupled_mixtures(n_samples=28, noise=0.05, seed=0):
    """A tensor and a matrix of the same mixtures of five chemicals, which no block resolves alone.

    The tensor sees chemicals 0 to 3, and the matrix sees 1 to 4. Returns ``tensor``
    (samples x 120 x 20), ``matrix`` (samples x 168) and the true ``concentrations``.
    """
    random = np.random.default_rng(seed)
    concentrations = random.random((n_samples, 5)) * (random.random((n_samples, 5)) > 0.3)
    b = np.exp(-(((np.arange(120)[:, None] - np.linspace(35, 85, 4)) / 18) ** 2))
    c = np.exp(-(((np.arange(20)[:, None] - np.linspace(6, 14, 4)) / 4) ** 2))
    tensor = np.einsum("ir,jr,kr->ijk", concentrations[:, :4], b, c)
    matrix = concentrations[:, 1:] @ random.gamma(0.3, 1, (168, 4)).T
    tensor, matrix = (
        x + random.normal(0, noise * np.sqrt(np.mean(x**2)), x.shape) for x in (tensor, matrix)
    )
    return {"tensor": tensor, "matrix": matrix, "concentrations": concentrations}


def spike_trials(n_neurons=200, n_times=100, n_trials=300, rank=15, rate=0.15, seed=0):
    """Binned spike counts, neurons x time x trials, from sparse assemblies with drifting gains.

    ``rate`` is the mean count of a bin. Returns ``counts`` and the true ``factors``.
    """
    random = np.random.default_rng(seed)
    neurons = random.gamma(0.25, 1, (n_neurons, rank)) * random.lognormal(0, 0.7, (n_neurons, 1))
    t = np.linspace(0, 1, n_times)[:, None]
    times = np.exp(-0.5 * ((t - random.random(rank)) / random.uniform(0.04, 0.2, rank)) ** 2)
    drift = np.cumsum(random.normal(0, 0.04, (n_trials, rank)), axis=0)
    trials = np.exp(drift) * random.gamma(3, 1 / 3, (n_trials, rank))
    rates = np.einsum("ir,jr,kr->ijk", neurons, times, trials, optimize=True)
    counts = random.poisson(rates * rate / rates.mean())
    return {"counts": counts, "factors": [neurons, times, trials]}


def gcms_window(n_runs=40, n_scans=60, n_masses=150, n_compounds=4, absent=0.15, seed=0):
    """One retention-time window of GC-MS runs: overlapping, shifting, tailing peaks on a baseline.

    Each compound shifts a little on its own, and is absent from some runs. Noise grows with the
    signal. Fit ``n_compounds + 1`` components. Returns ``runs`` (runs x scans x masses), and the
    true ``spectra`` and ``areas``, whose last columns are the baseline's.
    """
    random = np.random.default_rng(seed)
    spectra = random.gamma(0.15, 1, (n_masses, n_compounds + 1))
    spectra[:, :-1] += 0.3 * random.gamma(0.15, 1, (n_masses, 1))
    spectra /= np.linalg.norm(spectra, axis=0)
    areas = (
        2e4 * random.lognormal(0, 0.6, (n_runs, n_compounds)) * np.geomspace(1, 0.1, n_compounds)
    )
    areas *= random.random(areas.shape) > absent
    areas = np.column_stack([areas, 40 * n_scans * random.uniform(0.8, 1.2, n_runs)])
    centres = random.permutation(np.linspace(0.38, 0.62, n_compounds)) * n_scans
    scans, runs = np.arange(n_scans)[:, None], []
    for k in range(n_runs):
        z = scans - centres - random.normal(0, 3) - random.normal(0, 0.4, n_compounds)
        peaks = np.column_stack([np.exp(-0.5 * (z / np.where(z > 0, 4, 3)) ** 2), np.ones(n_scans)])
        signal = (peaks / peaks.sum(axis=0) * areas[k]) @ spectra.T
        runs.append(signal + random.normal(0, 1, signal.shape) * np.sqrt(1 + 0.1 * signal))
    return {"runs": np.array(runs), "spectra": spectra, "areas": areas}


def single_cells(n_conditions=50, n_cells=50_000, n_genes=1000, rank=20, seed=0):
    """Log-normalised single-cell expression in float32, about nine tenths zeros, by condition.

    Each of ``rank`` gene programs is active in a tenth of the cells, with a strength that depends
    on the condition. Conditions differ in their number of cells. Centre the genes before a fit.
    Returns ``slices`` (a list of cells x genes), and the true ``genes`` and ``conditions``.
    """
    random = np.random.default_rng(seed)
    genes = random.gamma(0.08, 1, (n_genes, rank))
    genes /= genes.sum(axis=0)
    baseline = random.dirichlet(np.full(n_genes, 0.7))
    conditions = random.lognormal(0, 0.6, (n_conditions, rank))
    slices = []
    sizes = random.multinomial(n_cells, random.dirichlet(np.full(n_conditions, 8)))
    for k, size in enumerate(sizes):
        activity = random.gamma(2, 0.25, (size, rank)) * (random.random((size, rank)) < 0.1)
        rates = baseline + (activity * conditions[k]) @ genes.T
        rates *= random.lognormal(5, 0.3, (size, 1)) / rates.sum(axis=1, keepdims=True)
        counts = random.poisson(rates)
        slices.append(np.log1p(150 * counts / counts.sum(axis=1, keepdims=True)).astype("float32"))
    return {"slices": slices, "genes": genes, "conditions": conditions}
