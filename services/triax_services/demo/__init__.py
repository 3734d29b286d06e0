"""The parts of `triax demo`."""
