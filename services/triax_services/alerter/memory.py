"""The records that the alert rules keep, each kind within bounds."""

from typing import Generic, TypeVar

from triax.base.models import DataModel
from triax.bus.outbox import State

R = TypeVar("R", bound=DataModel)

KEPT = 1000


class _Count(DataModel):
    count: int = 0


class _Key(DataModel):
    key: str


class Recent(Generic[R]):
    """Keeps records by key, and forgets all but the latest `KEPT` keys."""

    def __init__(self, state: State, name: str, kind: type[R]) -> None:
        self._state, self._name, self._kind = state, name, kind

    def get(self, key: str) -> R | None:
        return self._state.get(f"{self._name}/{key}", self._kind)

    def put(self, key: str, record: R) -> None:
        if self.get(key) is None:
            # The keys lie in a ring, in which a new one takes the place of the oldest.
            count = (self._state.get(f"{self._name}-turn", _Count) or _Count()).count
            place = f"{self._name}-slot/{count % KEPT}"
            if oldest := self._state.get(place, _Key):
                self._state.delete(f"{self._name}/{oldest.key}")
            self._state.put(place, _Key(key=key))
            self._state.put(f"{self._name}-turn", _Count(count=count + 1))
        self._state.put(f"{self._name}/{key}", record)


class Seen:
    """Tells an event that comes again from a new one."""

    def __init__(self, state: State, name: str) -> None:
        self._recent = Recent(state, name, DataModel)

    def __contains__(self, key: str) -> bool:
        return self._recent.get(key) is not None

    def add(self, key: str) -> bool:
        """Remembers the key, and returns whether it is new."""
        new = key not in self
        if new:
            self._recent.put(key, DataModel())
        return new


class Streaks:
    """Counts, for each subject, how often something has happened in a row."""

    def __init__(self, state: State, name: str) -> None:
        self._state, self._name = state, name

    def count(self, subject: str, goes_on: bool) -> int:
        """Lengthens or ends the subject's streak, and returns its length."""
        key = f"{self._name}/{subject}"
        before = self._state.get(key, _Count)
        if not goes_on:
            if before:
                self._state.delete(key)
            return 0
        count = before.count + 1 if before else 1
        self._state.put(key, _Count(count=count))
        return count
