"""Reads sweeps from the CSV exports of analysers, and from plain tables."""
