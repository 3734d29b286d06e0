"""Repeats, control charts, capability and gauge studies. Pure: no socket, file or clock."""
