"""Robust estimators and outlier cutoffs on plain arrays."""
