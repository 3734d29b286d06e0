"""The alerter's state, which goes on in memory while its store cannot be written."""

from collections.abc import Iterator
from contextlib import contextmanager

from triax.base.models import DataModel
from triax.bus.outbox import Outbox, R, State
from triax.messages.base import Message
from triax.storage.database import StoreError


class BufferedState(State):
    """Passes everything on to the outbox, except within `in_memory`.

    What is changed or published there is kept until `write_back` succeeds, which has to happen
    before the outbox is written again. So the alert about a full disk leaves at once, and is
    neither lost from the record nor sent again when there is space.
    """

    def __init__(self, outbox: Outbox) -> None:
        self._outbox = outbox
        self._buffering = False
        self._records: dict[str, DataModel | None] = {}
        """None stands for a deleted record."""
        self._messages: list[Message] = []

    @contextmanager
    def in_memory(self) -> Iterator[None]:
        self._buffering = True
        try:
            yield
        finally:
            self._buffering = False

    def write_back(self) -> None:
        """Stores what was kept in memory, or raises the store's error and keeps it."""
        if not self._records and not self._messages:
            return
        with self._outbox.database.transaction():
            for key, record in self._records.items():
                self._write(key, record)
            for message in self._messages:
                self._outbox.add(message)
        self._records, self._messages = {}, []

    def publish(self, message: Message) -> None:
        if self._buffering:
            self._messages.append(message)
        else:
            self._outbox.add(message)

    def get(self, key: str, kind: type[R]) -> R | None:
        if key in self._records:
            record = self._records[key]
            return record if isinstance(record, kind) else None
        with self._reading():
            return self._outbox.state.get(key, kind)
        return None

    def under(self, prefix: str, kind: type[R]) -> dict[str, R]:
        found: dict[str, DataModel | None] = {}
        with self._reading():
            found |= self._outbox.state.under(prefix, kind)
        found |= {key: each for key, each in self._records.items() if key.startswith(prefix)}
        return {key: record for key, record in found.items() if isinstance(record, kind)}

    def put(self, key: str, record: DataModel) -> None:
        self._change(key, record)

    def delete(self, key: str) -> None:
        self._change(key, None)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        """In memory, a store that is too damaged to be read counts as empty."""
        try:
            yield
        except StoreError:
            if not self._buffering:
                raise

    def _change(self, key: str, record: DataModel | None) -> None:
        if self._buffering:
            self._records[key] = record
        else:
            self._write(key, record)

    def _write(self, key: str, record: DataModel | None) -> None:
        if record is None:
            self._outbox.state.delete(key)
        else:
            self._outbox.state.put(key, record)
