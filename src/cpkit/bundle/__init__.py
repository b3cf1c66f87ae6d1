"""A finished run in one zip file, and the checks that a stranger can make of it."""
