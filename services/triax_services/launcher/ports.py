"""Loopback ports for servers of our own."""

import random
import socket

# These lie below the ports of outgoing connections, which could take one while a server restarts.
_PORTS = range(15000, 32000)


def is_free(port: int) -> bool:
    with socket.socket() as probe:
        try:
            probe.bind(("127.0.0.1", port))
        except OSError:
            return False
    return True


def free_port() -> int:
    return next(port for port in random.SystemRandom().sample(_PORTS, 1000) if is_free(port))
