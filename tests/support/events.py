"""Small events."""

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
