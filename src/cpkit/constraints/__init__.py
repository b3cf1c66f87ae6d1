"""Constrained least-squares steps on plain arrays, one for each family of constraints."""
