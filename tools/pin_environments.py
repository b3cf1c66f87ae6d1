"""Write the two conda environments from requirements.lock.

Conda runs its pip section as one command, so the hashed lock cannot stand beside ``-e .``.
Snakemake copies a rule's environment elsewhere, where relative paths break, so its pins are inline.
"""

import json
import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
HEADER = """\
# Written by `make lock` from requirements.lock. Do not edit.
{name}channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.12
  - pip
  - pip:
"""


def environments() -> dict[Path, str]:
    """Return the text of each file."""
    lock = (ROOT / "requirements.lock").read_text(encoding="utf-8")
    pins = re.findall(r"^(\w.*?==.*?) \\$", lock, flags=re.MULTILINE)
    lines = "".join(f"      - {json.dumps(pin)}\n" for pin in pins)
    hashed = "      - --require-hashes\n      - -r requirements.lock\n"
    return {
        ROOT / "environment.yml": HEADER.format(name="name: cpkit\n") + hashed,
        ROOT / "workflow/envs/cpkit.yaml": HEADER.format(name="") + lines,
    }


if __name__ == "__main__":
    for path, text in environments().items():
        path.write_text(text, encoding="utf-8")
