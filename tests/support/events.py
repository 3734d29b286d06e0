"""Small events, and a consumer's side of the bus."""

import time

from triax.messages.measuring import Voided


def note(number, reason="a test"):
    return Voided(
        id=f"note-{number}",
        at_s=1.0,
        measurement_id=str(number),
        batch_id="b",
        reason=reason,
        by="test",
    )


def read(client, count, timeout_s=30):
    """Handles events until there are `count`, and gives their ids."""
    ids, deadline_s = [], time.monotonic() + timeout_s
    while len(ids) < count:
        assert time.monotonic() < deadline_s, f"got only {len(ids)} of {count} events"
        events = client.receive(0.2)
        with client.handled():
            ids += [event.id for event in events]
    return ids


def pump(client, condition, timeout_s=30):
    client.receive(timeout_s, until=condition)
    assert condition()
