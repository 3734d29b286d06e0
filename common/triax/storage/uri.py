"""The URI by which SQLite opens a file."""

from pathlib import PurePath


def sqlite_uri(path: PurePath, mode: str) -> str:
    r"""Gives the URI of an absolute path, in SQLite's mode "ro", "rw" or "rwc".

    SQLite takes no host in a URI, so the share `\\nas\backups` is `file:////nas/backups`.
    """
    rest = path.as_uri().removeprefix("file://")
    return f"file://{rest if rest.startswith('/') else f'//{rest}'}?mode={mode}"
