"""Leads each command to its operation, in the archiver and on a stopped line alike."""

from collections.abc import Callable
from typing import Any

from triax.archive.writer import ArchiveWriter
from triax.base.errors import TriaxError
from triax.base.models import DataModel
from triax.messages import commands
from triax.messages.alerts import Acknowledge, ChangeAlerts
from triax.messages.archiving import RecordVolume, ReleaseSweeps
from triax.messages.base import Answer, Command
from triax.messages.drift import ResetBaseline
from triax.messages.files import CloseWatched, ListKnownFiles, TakeFiles
from triax.messages.parking import Unpark
from triax.messages.products import ApproveRevision, UseRecipe
from triax.operations import (
    batches,
    decisions,
    files,
    links,
    opening,
    products,
    references,
    rejudging,
    upkeep,
    voiding,
    volumes,
)
from triax.settings.line import Settings
from triax.storage.database import StoreError

Operation = Callable[[ArchiveWriter, Any, Settings], str | DataModel | TriaxError]
"""Carries a command out, and returns the answer.

A refusal is a `TriaxError`. One that is returned, and not raised, keeps what was appended.
"""

OPERATIONS: dict[type[Command], Operation] = {
    commands.OpenBatch: opening.open_batch,
    commands.SetContext: batches.set_context,
    commands.ReportParts: batches.report_parts,
    commands.CloseBatch: batches.close_batch,
    commands.LinkBatch: links.link_batch,
    commands.ReviewBatch: batches.review_batch,
    commands.Decide: decisions.decide,
    commands.HoldBatches: decisions.hold_batches,
    commands.ReviewGap: decisions.review_gap,
    commands.VoidResult: voiding.void_result,
    commands.ConfirmVoids: voiding.confirm_voids,
    commands.StoreRevisions: rejudging.store_revisions,
    commands.SetReference: references.set_reference,
    commands.CorrectProduct: products.correct_product,
    UseRecipe: products.use_recipe,
    ApproveRevision: products.approve_revision,
    TakeFiles: files.take_files,
    CloseWatched: files.close_watched,
    ListKnownFiles: files.list_known_files,
    ResetBaseline: upkeep.reset_baseline,
    Acknowledge: upkeep.acknowledge,
    ChangeAlerts: upkeep.change_alerts,
    Unpark: upkeep.unpark,
    RecordVolume: volumes.record_volume,
    ReleaseSweeps: volumes.release_sweeps,
}


def perform(archive: ArchiveWriter, command: Command, settings: Settings) -> Answer:
    """Carries a command out once, however often it comes. A refused one changes nothing."""
    if known := archive.answer(command.id):
        return known
    with archive.transaction():
        try:
            with archive.transaction():
                command.require_fresh(archive.now_s())
                operation = OPERATIONS[type(command)]
                answer = Answer.to(command, archive.now_s(), operation(archive, command, settings))
        except StoreError:
            raise
        except TriaxError as error:
            answer = Answer.to(command, archive.now_s(), error)
        archive.append(answer)
    return answer
