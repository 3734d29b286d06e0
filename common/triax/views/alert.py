"""An alert and its history, as everyone sees them."""

from collections.abc import Iterable, Iterator
from typing import Any, Literal, Self

from pydantic import Field

from triax.base.models import DataModel
from triax.messages.alerts import AlertChanged, AlertStanding
from triax.views.base import Moment

Change = Literal["raised", "reworded", "acknowledged", "commented", "cleared"]


class Happening(DataModel):
    """One thing that happened to an alert, with the words that the alert then had."""

    at_s: Moment = Field(serialization_alias="at")
    change: Change
    by: str = Field(description="Empty unless a person did this.")
    comment: str
    title: str
    text: str


class Alert(AlertStanding):
    """An alert, as it stood after a change."""

    change: Change | None = Field(description="What happened at `changed_at`, if anything shows.")
    at_s: Moment = Field(serialization_alias="changed_at")
    raised_at_s: Moment = Field(serialization_alias="raised_at")
    worded_at_s: Moment = Field(
        serialization_alias="worded_at", description="When it got this title and text."
    )
    acknowledged_at_s: Moment | None = Field(None, serialization_alias="acknowledged_at")
    cleared_at_s: Moment | None = Field(None, serialization_alias="cleared_at")
    link: str = Field(description="Its own page, on which it can be acknowledged.")
    about_link: str = Field(description="The page of what it is about.")
    by: str = Field(description="Who has acknowledged it first.")
    comment: str = Field(description="That person's comment.")


class AlertHistory(Alert):
    """An alert as it stands now, with all that has happened to it."""

    history: tuple[Happening, ...] = Field(description="Oldest first.")

    @classmethod
    def of(cls, records: Iterable[AlertChanged]) -> Self:
        steps = list(revisions(records))
        history = [step | step["said"] for step in steps if step["change"]]
        return cls.model_validate(steps[-1] | {"history": history})


def revisions(records: Iterable[AlertChanged]) -> Iterator[dict[str, Any]]:
    """Yields the fields of one alert after each of its records. `said` is a person's part in it.

    A record holds the whole alert, so what happened is its difference from the one before.
    """
    before: AlertChanged | None = None
    kept: dict[str, object] = {"by": "", "comment": ""}
    for record in records:
        change, said = _change(before, record), {"by": "", "comment": ""}
        if change in ("raised", "reworded"):
            kept["worded_at_s"] = record.at_s
        if change in ("acknowledged", "commented"):
            said = {"by": record.by, "comment": record.comment}
        if change == "acknowledged":
            kept |= said | {"acknowledged_at_s": record.at_s}
        if record.state == "cleared":
            kept.setdefault("cleared_at_s", record.at_s)
        more = {"link": record.own_link, "about_link": record.link, "change": change, "said": said}
        yield vars(record) | kept | more
        before = record


def _change(before: AlertChanged | None, now: AlertChanged) -> Change | None:
    if before is None:
        return "raised"
    if (now.by, now.comment) != (before.by, before.comment):
        return "acknowledged" if before.state == "open" else "commented"
    if now.state != before.state:
        return "cleared"
    return "reworded" if (now.title, now.text) != (before.title, before.text) else None
