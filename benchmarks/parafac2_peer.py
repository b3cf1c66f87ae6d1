"""The package parafac2 on the single cells. It runs in a Python of its own, on a file of them."""

import contextlib
import json
import sys
import time

import anndata
import numpy as np
from parafac2.parafac2 import parafac2_nd
from scipy.sparse import csr_array

slices = list(np.load(sys.argv[1]).values())
data = anndata.AnnData(csr_array(np.vstack(slices)))
data.obs["condition_unique_idxs"] = np.repeat(np.arange(len(slices)), list(map(len, slices)))
data.var["means"] = np.asarray(data.X.mean(axis=0)).ravel()
timings = []
# The quicker of two counts, since the first may compile.
for seed in range(2):
    start = time.perf_counter()
    with contextlib.redirect_stdout(sys.stderr):
        share = parafac2_nd(data, 20, random_state=seed)[1]
    timings.append({"seconds": time.perf_counter() - start, "note": f"fit {100 * share:.4f}%"})
print(json.dumps(min(timings, key=lambda timing: timing["seconds"])))
