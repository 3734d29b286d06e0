"""Readers and writers of users' files. `read.py` is the way in for sweeps.

A format's reader (`touchstone/`, `citi.py`, `tables/`) lists all the traces that a file holds, and
`traces/` makes one sweep of them. `tables/` also reads limits, histories and gauge studies.
"""
