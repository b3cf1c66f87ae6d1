"""Multilinear algebra on plain arrays: contractions, small solves, subspaces."""
