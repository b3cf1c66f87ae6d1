"""The solvers of PARAFAC2 and SCA. Arrays only."""
