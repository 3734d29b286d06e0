"""Sealed files that hold old raw sweeps."""
