"""Solvers that a user brings to a study, as a Python function or as a command."""
