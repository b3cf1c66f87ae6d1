"""PARAFAC2 and simultaneous component analysis: models of slices."""
