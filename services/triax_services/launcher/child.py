"""The entry point of a supervised process.

It runs a `triax` command until its standard input closes, so that it stops with its supervisor,
even a killed one. Its standard output carries its signs of life to the supervisor.
"""

import os
import runpy
import signal
import sys
import threading

from triax_services.launcher.watchdog import signs_of_life


def _stop_at_end_of(descriptor: int) -> None:
    while os.read(descriptor, 1):
        pass
    if sys.platform == "win32":
        signal.raise_signal(signal.SIGINT)  # unlike interrupt_main, it also ends a sleep
    else:
        os.kill(os.getpid(), signal.SIGTERM)


if __name__ == "__main__":
    # On Windows, a read that waits on standard input itself can block the loading of libraries.
    supervisor_pipe = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    threading.Thread(target=_stop_at_end_of, args=(supervisor_pipe,), daemon=True).start()
    signs_pipe = os.dup(1)
    os.dup2(2, 1)
    signs_of_life.start(lambda: os.write(signs_pipe, b"."))
    runpy.run_module("triax_services.cli", run_name="__main__")
