"""The public fitting functions and their results. Labels come off and go back on here."""
