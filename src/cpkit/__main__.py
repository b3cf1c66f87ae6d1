"""``python -m cpkit``, for where the command is not on the path."""

import sys

from cpkit.cli.main import main

sys.exit(main())
