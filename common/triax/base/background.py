"""Work that goes on beside a process's loop."""

import threading
from abc import ABC, abstractmethod


class Background(ABC):
    """Runs `run` on a thread of its own, until it is told to stop.

    `stop` waits for `patience_s` at most, since the work may hang on a share or a server.
    """

    def __init__(self, name: str, patience_s: float | None = None) -> None:
        self.stopping, self._patience_s = threading.Event(), patience_s
        self._thread = threading.Thread(target=self.run, name=name, daemon=True)

    @abstractmethod
    def run(self) -> None:
        """Works until `stopping` is set."""

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self.stopping.set()
        if self._thread.is_alive():
            self._thread.join(self._patience_s)
