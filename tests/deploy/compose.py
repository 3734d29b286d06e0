"""Docker Compose, old or new, for the commands that need no engine."""

import shutil
import subprocess

from tests.support.waiting import lacking


def compose_program():
    for name, *more in (["docker-compose"], ["docker", "compose"]):
        path = shutil.which(name)
        if path and not subprocess.run([path, *more, "version"], capture_output=True).returncode:
            return [path, *more]
    return lacking("neither docker-compose nor `docker compose` is installed")


def published(service):
    """The host's addresses in a service of `compose config`, which has two ways to write them."""
    return [
        port.rpartition(":")[0] if isinstance(port, str) else "{host_ip}:{published}".format(**port)
        for port in service["ports"]
    ]
