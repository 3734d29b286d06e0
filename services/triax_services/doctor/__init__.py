"""The checks behind `triax doctor`."""
