"""Judging and summarising sweep files, with no line running."""
