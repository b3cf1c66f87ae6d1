"""Starts, runs, stopping and compression, for any model. Arrays only."""
