"""The cable between a bench PC and the line server."""

import socket
import threading
from contextlib import suppress


class Link:
    """Passes TCP on to a loopback port. While it is cut it is silent, like a pulled cable."""

    def __init__(self, target_port):
        self._target, self._listener = (
            ("127.0.0.1", target_port),
            socket.create_server(("127.0.0.1", 0)),
        )
        self.port = self._listener.getsockname()[1]
        self.whole = threading.Event()
        self.whole.set()
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self):
        self.whole.set()
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                threading.Thread(
                    target=self._join, args=(self._listener.accept()[0],), daemon=True
                ).start()

    def _join(self, near):
        self.whole.wait()
        with near, suppress(OSError), socket.create_connection(self._target) as far:
            for end in (near, far):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            back = threading.Thread(target=self._pass_on, args=(far, near), daemon=True)
            back.start()
            self._pass_on(near, far)
            back.join()

    def _pass_on(self, source, sink):
        with suppress(OSError):
            while data := source.recv(2**18):
                self.whole.wait()
                sink.sendall(data)
        self.whole.wait()
        for end in (source, sink):
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)
