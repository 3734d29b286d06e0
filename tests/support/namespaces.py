"""Linux namespaces, in which a test has a disk or a network of its own."""

import subprocess

from tests.support.waiting import lacking

UNSHARE = ["unshare", "--map-root-user"]


def need_namespace(option, *command):
    """Skips unless `command` works in a new namespace of this kind."""
    try:
        subprocess.run([*UNSHARE, option, *map(str, command)], check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError) as error:
        lacking(
            f"`unshare {option} {command[0]}` does not work here: {getattr(error, 'stderr', error)}"
        )
