"""CP and compression algorithms on plain arrays."""
