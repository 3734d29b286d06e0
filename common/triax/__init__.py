"""Screening tests of coaxial cables and connectors."""
