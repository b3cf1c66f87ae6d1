"""Run as a program: compile kernels on a Numba in whose source the given names are changed."""

import re
import sys
from importlib.machinery import SourceFileLoader

import numpy as np

RENAMED = re.compile(rf"\b({'|'.join(sys.argv[1:])})\b")
changed = set()
load = SourceFileLoader.get_code


def load_renamed(loader, name):
    if name.startswith("numba.") and (found := RENAMED.findall(text := loader.get_source(name))):
        changed.update(found)
        return compile(RENAMED.sub(r"\1_renamed", text), loader.path, "exec")
    return load(loader, name)


SourceFileLoader.get_code = load_renamed

from cpkit.jit.compiled import inner_kernel, kernel  # noqa: E402
from cpkit.jit.parallel import parallel_for  # noqa: E402


@inner_kernel(vectorize=False)
def doubled(value):
    return 2 * value


@parallel_for
def fill(part, parts, cells):
    cells[part] += doubled(part) + parts


@kernel
def filled(cells):
    fill(len(cells), (cells,))


filled(cells := np.zeros(3))
assert cells.tolist() == [3, 5, 7]
assert changed == set(sys.argv[1:]), changed
