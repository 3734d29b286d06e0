"""The record of a dialogue with an analyser, in a form that can be sent with a bug report."""

import re
import time

_LONGEST_DATA = 60
"""So much of a list of numbers is kept. It shows their format, and not the user's measurement."""
_LONGEST_LINE = 4000
_NUMBER_LIST = re.compile(r"(?:[-+0-9.eE]+,){8,}[-+0-9.eE]+")
_SERIAL_NUMBER = re.compile(r"^([^,;]*,[^,;]*,)[^,;]*")


class Transcript:
    """Keeps each command and reply with its time.

    It leaves out the analyser's address and serial number, and the measured data.
    """

    def __init__(self, resource: str, visa_library: str) -> None:
        self.lines: list[str] = []
        self._started_s = time.monotonic()
        self._asked_identity = False
        kind, _, rest = resource.partition("::")
        protocol = re.search(r"(?i)(::\d+::SOCKET|::hislip\d+|::INSTR)", f"::{rest}")
        shown = f"{kind}::<address>{protocol[0] if protocol else ''}" if rest else "<alias>"
        self._hidden = {resource: shown}
        if rest:
            # An IPv6 address stands in brackets, and has colons of its own.
            host = rest[1:].partition("]")[0] if rest.startswith("[") else rest.partition("::")[0]
            self._hidden[host] = "<address>"
        if not visa_library.startswith("@"):
            self._hidden[visa_library] = "<path>"
        self.remark(f"connecting to {resource} with the VISA library {visa_library}")

    def sent(self, line: str) -> None:
        self._asked_identity = line == "*IDN?"
        self._add(">", line)

    def received(self, reply: bytes) -> None:
        text = ascii(reply.decode("latin-1"))[1:-1]
        if self._asked_identity:
            text = _SERIAL_NUMBER.sub(r"\1<serial>", text)
        self._add("<", _NUMBER_LIST.sub(_shortened, text))

    def received_block(self, header: bytes, size: int) -> None:
        self._add("<", f"{header.decode('latin-1')}<{size} bytes>")

    def remark(self, text: str) -> None:
        """Adds words of our own, such as an error's, which may name the analyser."""
        for secret, shown in self._hidden.items():
            text = re.sub(rf"(?<![\w.]){re.escape(secret)}(?!\w)", shown, text) if secret else text
        text = re.sub(r"(no driver for '[^,]*,[^,]*,)[^,]*", r"\1<serial>", text)
        self._add("#", text)

    def _add(self, mark: str, text: str) -> None:
        elapsed_s = time.monotonic() - self._started_s
        self.lines.append(f"{elapsed_s:8.3f} {mark} {text[:_LONGEST_LINE]}")


def _shortened(numbers: re.Match[str]) -> str:
    return f"{numbers[0][:_LONGEST_DATA]}<{numbers[0].count(',') + 1} numbers in all>"
