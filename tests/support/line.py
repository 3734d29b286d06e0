"""Parts of a line on threads of the test's own process, over real sockets."""

import socket
import threading
from contextlib import contextmanager

from triax.settings.line import Settings


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def make_settings(folder, **keys):
    defaults = {
        "data_dir": folder / "data",
        "bus": {"address": f"tcp://127.0.0.1:{free_port()}"},
        "console": {"port": free_port()},
    }
    return Settings.model_validate(defaults | keys)


@contextmanager
def running(service):
    """Runs anything with `run` and `stop`, and fails the test if it crashed."""
    crashes = []

    def run():
        try:
            service.run()
        except BaseException as error:
            crashes.append(error)

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    try:
        yield service
    finally:
        service.stop()
        thread.join(30)
        if crashes:
            raise crashes[0]
        assert not thread.is_alive(), f"{type(service).__name__} did not stop"
