"""HiSLIP (IVI-6.1) and VXI-11 in front of the simulator's raw socket, on loopback.

They serve what pyvisa-py sends. A resource that names its port needs no portmapper.
"""

import queue
import socket
import socketserver
import struct
import threading
from contextlib import contextmanager, suppress


class _Bridge(socketserver.StreamRequestHandler):
    """Serves one client's connection, through one of its own to the simulator."""

    disable_nagle_algorithm = True

    def handle(self):
        address = ("127.0.0.1", self.server.simulator_port)
        with suppress(EOFError, OSError), socket.create_connection(address) as self.simulator:
            self.simulator.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self.replies = queue.SimpleQueue()
            threading.Thread(target=self._pass_replies_on, daemon=True).start()
            try:
                while True:
                    self.serve_request()
            finally:
                self.simulator.shutdown(socket.SHUT_RDWR)

    def read(self, size):
        data = self.rfile.read(size)
        if len(data) < size:
            raise EOFError
        return data

    def _pass_replies_on(self):
        with suppress(OSError, ValueError), self.simulator.makefile("rb") as stream:
            while reply := stream.read(1):
                if reply == b"#":
                    count = stream.read(1)
                    digits = stream.read(int(count))
                    reply += count + digits + stream.read(int(digits))
                    if "no-terminator" in self.server.analyser.faults:
                        self.deliver(reply)
                        continue
                reply += stream.readline()
                if not reply.endswith(b"\n"):
                    break
                self.deliver(reply)
        with suppress(OSError):
            self.connection.shutdown(socket.SHUT_RDWR)


class _Hislip(_Bridge):
    RESOURCE = "TCPIP::127.0.0.1::hislip0,{port}::INSTR"
    _HEADER = struct.Struct("!2sBBIQ")
    _DATA, _DATA_END, _CLEAR = 6, 7, 8
    message_id = 0

    def serve_request(self):
        _, kind, _, parameter, size = self._HEADER.unpack(self.read(self._HEADER.size))
        payload = self.read(size)
        answers = {
            0: (1, 0x01000001),  # Initialize: version 1.0, session 1, synchronised mode
            8: (9,),  # DeviceClearComplete
            15: (16, 0, struct.pack("!Q", 1 << 20)),  # AsyncMaximumMessageSize
            17: (18, 0x5858),  # AsyncInitialize
            19: (23,),  # AsyncDeviceClear
        }
        if kind == self._CLEAR:  # IVI-6.1 has the device drop what it has not sent
            self.server.analyser.held_back = b""
        if kind in (self._DATA, self._DATA_END):
            self.message_id = parameter
            self.simulator.sendall(payload)
        else:
            self._send(*answers[kind])

    def deliver(self, reply):
        self._send(self._DATA_END, self.message_id, reply)

    def _send(self, kind, parameter=0, payload=b""):
        self.wfile.write(self._HEADER.pack(b"HS", kind, 0, parameter, len(payload)) + payload)


class _Vxi11(_Bridge):
    RESOURCE = "TCPIP::127.0.0.1,{port}::INSTR"
    _CREATE_LINK, _WRITE, _READ = 10, 11, 12
    _LAST_FRAGMENT, _STOP_AT_CHARACTER, _TIMED_OUT = 1 << 31, 128, 15
    unread = b""

    def serve_request(self):
        call, mark = b"", 0
        while not mark & self._LAST_FRAGMENT:
            (mark,) = struct.unpack("!I", self.read(4))
            call += self.read(mark & ~self._LAST_FRAGMENT)
        call_id, procedure = struct.unpack_from("!I16xI", call)
        result = struct.pack("!I", 0)
        if procedure == self._CREATE_LINK:
            result = struct.pack("!4I", 0, 1, 0, 16384)
        elif procedure == self._WRITE:
            (size,) = struct.unpack_from("!I", call, 56)
            self.simulator.sendall(call[60 : 60 + size])
            result = struct.pack("!2I", 0, size)
        elif procedure == self._READ:
            result = self._device_read(*struct.unpack_from("!2I4x2I", call, 44))
        reply = struct.pack("!6I", call_id, 1, 0, 0, 0, 0) + result
        self.wfile.write(struct.pack("!I", len(reply) | self._LAST_FRAGMENT) + reply)

    def deliver(self, reply):
        self.replies.put(reply)

    def _device_read(self, size, timeout_ms, flags, character):
        try:
            self.unread = self.unread or self.replies.get(timeout=timeout_ms / 1000)
        except queue.Empty:
            return struct.pack("!3I", self._TIMED_OUT, 0, 0)
        data = self.unread[:size]
        at_character = bool(flags & self._STOP_AT_CHARACTER) and character in data
        if at_character:
            data = data[: data.index(character) + 1]
        self.unread = self.unread[len(data) :]
        reason = (len(data) == size) | at_character << 1 | (not self.unread) << 2
        return struct.pack("!3I", 0, reason, len(data)) + data + bytes(-len(data) % 4)


BRIDGES = {"hislip": _Hislip, "vxi11": _Vxi11}


@contextmanager
def bridged(simulator, protocol):
    """Gives the VISA resource at which the simulator answers in that protocol."""
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), BRIDGES[protocol]) as server:
        server.daemon_threads = True
        server.simulator_port, server.analyser = simulator.port, simulator._analyser
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield BRIDGES[protocol].RESOURCE.format(port=server.server_address[1])
        finally:
            server.shutdown()
