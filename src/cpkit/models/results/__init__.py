"""The base result, its summary and its storage, on the way out."""
