"""The solvers of the Tucker model. Arrays only."""
