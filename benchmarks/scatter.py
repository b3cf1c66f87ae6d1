"""How often the estimated widths of scatter, and the test for a subtracted blank, are wrong."""

import numpy as np
import pandas as pd
import xarray as xr

import cpkit
from cpkit.fluorescence.scatter import widths_with_doubts
from cpkit.fluorescence.water import is_subtracted


def trial(seed: int) -> dict[str, float]:
    """Draw a grid, a slit, a noise and three fluorophores at random."""
    random = np.random.default_rng(seed)
    em = np.arange(260, 600, random.choice([1, 2, 4, 5]))[:, None]
    ex = np.arange(240, 450, random.choice([3, 5, 10]))

    def bell(axis: np.ndarray, centre: np.ndarray, width: float) -> np.ndarray:
        return np.exp(-0.5 * ((axis - centre) / width) ** 2)

    spectra = [
        bell(em, top + random.uniform(60, 140), random.uniform(20, 45)) * bell(ex, top, 25)
        for top in random.uniform(260, 370, 3)
    ]
    pure, slit = np.tensordot(random.uniform(0.2, 1, (6, 3)), spectra, 1), random.uniform(2, 6)
    water = 10 ** random.uniform(-2, 0) * bell(em, 1 / (1 / ex - 3400e-7), slit)
    water += 10 ** random.uniform(0, 1.5) * (bell(em, ex, slit) + 0.1 * bell(em, 2 * ex, slit))
    noise = 10 ** random.uniform(-3, -2) * random.standard_normal((7, *water.shape))
    coords = {"emission": em[:, 0], "excitation": ex}
    x = xr.DataArray(pure + water + noise[:6], coords, ("sample", *coords))
    blank = xr.DataArray(water + noise[6], coords)
    kept = cpkit.prepare(x, widths_with_doubts(x)[0])[0][0].notnull().values
    return {
        "scatter of over 2% of the peak is left": water[kept].max() > 0.02 * pure.max(),
        "over a tenth of the clean cells is masked": (~kept[water < 1e-3]).mean() > 0.1,
        "a raw scan is called subtracted": is_subtracted(x[0], blank),
        "a subtracted scan is called raw": not is_subtracted(x[0] - blank, blank),
    }


if __name__ == "__main__":
    print(pd.DataFrame(map(trial, range(200))).sum().rename("of 200").to_string())
