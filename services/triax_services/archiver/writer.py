"""The archive's writer, which has moved to `triax.archive.writer`."""

from triax.archive.writer import ArchiveWriter

__all__ = ["ArchiveWriter"]
