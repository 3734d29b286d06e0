"""Traces, methods, limits and models. Pure: no socket, file or clock."""
