"""The solvers of CP. Arrays only."""
