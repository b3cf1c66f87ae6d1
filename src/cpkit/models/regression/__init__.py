"""Regression on a multiway model."""
