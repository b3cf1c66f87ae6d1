"""Readers for users' files. Nothing in a file is ever executed or unpickled."""
