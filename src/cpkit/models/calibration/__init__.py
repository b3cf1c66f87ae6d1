"""Second-order calibration: concentrations in samples that hold what no standard has."""
