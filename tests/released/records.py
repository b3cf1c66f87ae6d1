"""The folders that `record.py` wrote, one for each release."""

import json
from pathlib import Path
from typing import Any

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/interface.json"))
assert RELEASES, "Without a record, the tests of the releases would pass unseen."


def interface_of(release: Path) -> dict[str, Any]:
    return json.loads((release / "interface.json").read_text(encoding="utf-8"))
