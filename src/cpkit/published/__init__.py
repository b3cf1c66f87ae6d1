"""The published sources' claims, tables, figures and verdicts."""
