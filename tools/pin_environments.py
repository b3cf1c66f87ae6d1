"""Write the two conda environments from requirements.lock.

The rules' Python packages are in a post-deploy script, and not in a pip section, for two reasons.
Snakemake skips the YAML file when it finds a pin file, and it copies that YAML file into the record
of every job. The script runs from another folder, so its pins and hashes are inline.
"""

import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
NOTICE = "# Written by `make lock` from requirements.lock. Do not edit.\n"
INTERPRETER = """\
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.12.13
  - pip=26.2.1
"""
PIP_SECTION = """\
  - pip:
      - --require-hashes
      - -r requirements.lock
"""
INSTALL = "python -m pip install --quiet --require-hashes --requirement /dev/stdin <<'LOCK'\n"


def environments() -> dict[Path, str]:
    """Return the text of each file."""
    lock = (ROOT / "requirements.lock").read_text(encoding="utf-8")
    pins = re.sub(r"(?m)^ *#.*\n", "", lock)
    pins = re.sub(r" \\\n +", " ", pins)
    where = "# cpkit.post-deploy.sh installs the Python packages.\n"
    return {
        ROOT / "environment.yml": f"{NOTICE}name: cpkit\n{INTERPRETER}{PIP_SECTION}",
        ROOT / "workflow/envs/cpkit.yaml": NOTICE + where + INTERPRETER,
        ROOT / "workflow/envs/cpkit.post-deploy.sh": f"{NOTICE}{INSTALL}{pins}LOCK\n",
    }


if __name__ == "__main__":
    for path, text in environments().items():
        path.write_text(text, encoding="utf-8")
