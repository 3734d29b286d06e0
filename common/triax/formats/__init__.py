"""Readers and writers of sweep files, and what file names say."""
