"""The commands ``bundle`` and ``verify``."""

import math
import secrets
from argparse import Namespace
from pathlib import Path

from cpkit.errors import number_in, whole_number

_MOST_LINES = 20


def bundle(flags: Namespace) -> int:
    """Pack a run, and say what is in it and what is not."""
    from cpkit.bundle import packing

    output, results = (
        Path(flags.output).expanduser(),
        flags.results and Path(flags.results).expanduser(),
    )
    contents = packing.bundle(
        Path(flags.folder).expanduser(), output, results, overwrite=flags.overwrite
    )
    held = "the config, your code, the locks, cpkit, and the scores, tables and figures of"
    flags.console.say([f"The bundle holds {held}:", *contents.studies])
    flags.console.say(["Left out:", *contents.left_out])
    print(f"Bundle: {output} ({output.stat().st_size / 1e6:.1f} MB)")
    return 0


def verify(flags: Namespace) -> int:
    """Check a bundle, and return 1 if anything differs."""
    seconds = number_in("--seconds", flags.seconds, 0, math.inf)
    share = number_in("--share", flags.share, 0, 1)
    # The author must not know beforehand which fits will be drawn.
    seed = secrets.randbelow(10**6) if flags.seed is None else whole_number("--seed", flags.seed, 0)
    from cpkit.bundle import verifying

    path, data = Path(flags.file).expanduser(), Path(flags.data).expanduser()
    verdict = verifying.verify(path, data, seconds=seconds, share=share, seed=seed)
    differences = verdict.differences[:_MOST_LINES]
    differences += [f"And {more} more."] if (more := len(verdict.differences[_MOST_LINES:])) else []
    flags.console.say(["Checked:", *verdict.checked])
    flags.console.say(["Not checked:", *verdict.unchecked])
    for line in verdict.machine:
        flags.console.say([line])
    flags.console.say(
        ["Differs:", *differences] if differences else ["Nothing that was checked differs."]
    )
    return int(bool(differences))
