"""The bodies of the HTTP API's requests. An unknown key in one is a mistake."""

from datetime import date
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field, StrictBool

from triax.base.context import MAX_KEYS, Context
from triax.base.names import Name
from triax.messages.base import MAX_REASON, Reason
from triax.messages.decisions import DecisionKind, LinkKind
from triax.rf.analyser import CalibrationMethod

_MOST_HELD_AT_ONCE = 500

_Id = Annotated[str, Field(min_length=1, max_length=100)]
_CONTEXT = "How the batch is made: `tool`, `cable_lot`, `machine`, `shift`, `order`, or own keys."


class _Body(BaseModel):
    model_config = ConfigDict(extra="forbid")


class SignedRequest(_Body):
    """A request that goes on record under a name."""

    by: Name | None = Field(
        None, description="Who asks. With a token or a login, its name is recorded instead."
    )


class ReasonedRequest(SignedRequest):
    """A request that goes on record under a name, and with a reason."""

    reason: Reason


class NewLink(_Body):
    """The earlier batch whose parts a new one tests again."""

    kind: LinkKind
    batch_id: _Id


class NewBatch(SignedRequest):
    """A request to open a batch."""

    batch: Name = Field(
        description="Any printable text, up to 120 characters.", examples=["2026/07-A"]
    )
    recipe: str | None = Field(
        None,
        description="A name or part number. Default: the followed batch's product, or the line's.",
    )
    line: Name | None = Field(None, description="Default: the line of the settings.")
    context: Context = Field({}, description=_CONTEXT, examples=[{"tool": "T2"}])
    follows: NewLink | None = Field(None, description="Set for a retest or a reworked batch.")


class NewContext(SignedRequest):
    """A request to add to a batch's context, or to correct it."""

    context: Context = Field(
        description=_CONTEXT, json_schema_extra={"minProperties": 1, "maxProperties": MAX_KEYS}
    )


class PartCount(SignedRequest):
    """A report of how many parts have been made."""

    parts: int = Field(
        ge=0, le=10**9, strict=True, description="Parts made so far in all.", examples=[1200]
    )


class Closing(SignedRequest):
    """A request to close a batch."""

    abort_reason: Reason | None = Field(
        None,
        description="Holds the batch at once, though samples are owed. It takes a supervisor.",
    )


class NewConcession(_Body):
    """A customer's permission to ship parts that do not conform."""

    number: Name
    quantity: int = Field(ge=1, le=10**9, strict=True, description="The parts that it covers.")
    last_day: date = Field(description="The last day on which they may ship, at the line server.")


class NewDecision(ReasonedRequest):
    """A supervisor's decision on a batch."""

    kind: DecisionKind
    concession: NewConcession | None = Field(None, description="Goes with the kind `concession`.")
    revision: int | None = Field(
        None,
        ge=1,
        strict=True,
        description="The batch's `revision` as the supervisor saw it. A later one refuses this.",
    )
    version: _Id | None = Field(
        None,
        description="The batch's `version` as the supervisor saw it. Any other refuses this. "
        "Without it, no scrap or rework can be reversed.",
    )
    parts: int | None = Field(
        None, ge=1, le=10**9, strict=True, description="The count, if a concession lacks it."
    )


class Correction(ReasonedRequest):
    """A supervisor's word that a batch is of another product."""

    product: str = Field(min_length=1, max_length=200, description="Its name or part number.")


class Approval(Correction):
    """A supervisor's approval of the change of a product that waits."""

    version: _Id = Field(description="That of `waiting`, as the supervisor saw it.")


class Confirmation(ReasonedRequest):
    """A supervisor's word that a batch's failures were rightly voided."""

    sweep_ids: list[_Id] = Field([], description="Default: all voids that wait in the batch.")


class NewHold(SignedRequest):
    """A request to hold batches that are in doubt."""

    batch_ids: list[_Id] = Field(min_length=1, max_length=_MOST_HELD_AT_ONCE)
    cause: Reason


class Follower(SignedRequest):
    """A request to open a batch that tests another's parts again."""

    kind: LinkKind
    batch: Name = Field(description="The new batch's name.")


class NewVoid(ReasonedRequest):
    """A request that a result no longer counts."""

    at_station: StrictBool = Field(
        False, description="Refuses this once the batch has left the bench, whoever asks."
    )


class NewReference(SignedRequest):
    """A request to set the reference trace of a result's station and product."""

    end: StrictBool = Field(False, description="Ends the checks of mounting and tension instead.")


class Acknowledgement(SignedRequest):
    """A supervisor's word that they have seen an alert."""

    comment: str = Field("", max_length=MAX_REASON, description="What was done about it.")


class NewBaseline(ReasonedRequest):
    """A request to learn a product's baseline anew."""

    product: str
    line: Name


class NewSample(SignedRequest):
    """A request to mount a sample."""

    batch: Name
    sample: Name
    recipe: str = Field(
        "", description="A product or part number. Another than an open batch's is refused."
    )


class Scan(NewContext):
    """What a station has asked for, of the batch that it has named."""

    batch: Name


class Step(SignedRequest):
    """The operator's one key."""

    revision: int = Field(
        ge=0, le=2**53, strict=True, description="The station's `revision`, as the operator saw it."
    )


class NewCalibration(SignedRequest):
    """A request to calibrate."""

    recipe: str = Field("", description="A name from `/recipes`, or a batch's id for its recipe.")
    method: CalibrationMethod | None = Field(None, description="Default: the recipe's first.")
    connector: str = Field("", pattern=r"^[A-Za-z0-9_]{0,40}$", description="Of a manual kit.")
    without_check: StrictBool = Field(
        False, description="Leaves out the check as found, so a supervisor decides what waits."
    )


class NewCheck(SignedRequest):
    """A request to check the bench."""

    renew: StrictBool = Field(
        False, description="Later checks are compared with this one. It takes a supervisor."
    )
    reason: Reason | None = Field(
        None, description="A supervisor's reason to renew the reference on a bench in doubt."
    )
