"""The HTTP API for plant systems."""
