"""The five published sources: their values as data, our versions of them, and the verdicts."""
