"""The figures of the published sources."""
