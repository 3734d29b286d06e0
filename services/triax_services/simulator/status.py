"""The error queue and the IEEE 488.2 status registers."""

from collections import deque

from triax_services.simulator.scpi import ScpiError

OPERATION_COMPLETE = 0x01
_QUEUE_LENGTH = 32
_EVENT_OF_CLASS = {1: 0x20, 2: 0x10, 3: 0x08, 4: 0x04}
_ERROR_WAITING, _EVENT_SUMMARY, _SERVICE_REQUEST = 0x04, 0x20, 0x40


class Status:
    """The errors that wait to be read, and the registers that sum them up."""

    def __init__(self) -> None:
        self.errors: deque[ScpiError] = deque()
        self.events = 0
        self.event_enable = 0
        self.service_enable = 0
        self.awaits_completion = False
        """Set by *OPC until the running operation ends."""

    def report(self, error: ScpiError) -> None:
        self.events |= _EVENT_OF_CLASS[-error.code // 100]
        if len(self.errors) < _QUEUE_LENGTH:
            self.errors.append(error)
        else:
            self.errors[-1] = ScpiError(-350)

    def clear(self) -> None:
        self.errors.clear()
        self.events = 0
        self.awaits_completion = False

    def take_events(self) -> int:
        events, self.events = self.events, 0
        return events

    def status_byte(self) -> int:
        byte = _ERROR_WAITING if self.errors else 0
        if self.events & self.event_enable:
            byte |= _EVENT_SUMMARY
        if byte & self.service_enable:
            byte |= _SERVICE_REQUEST
        return byte
