"""Faults that have let parts ship, each as a patch that puts it back. The stories must find all."""

from dataclasses import replace
from functools import partial
from pkgutil import resolve_name
from unittest import mock

from triax.archive.batches import find_batch
from triax.messages.batches import ReleaseChanged
from triax.messages.commands import Decide
from triax.operations.dispatch import OPERATIONS
from triax.recipes.load import load_recipe

_FACTS = "triax.production.facts.BatchFacts"
_RULE = "triax.production.release"


def _instead(target, value):
    return partial(mock.patch, target, value)


def _around(target, faulty):
    """`faulty` is given the sound function, and then the arguments."""
    sound = resolve_name(target)
    return _instead(target, lambda *args, **keys: faulty(sound, *args, **keys))


def _proofs_read_as(outcome, wrong):
    return _around(
        "triax.archive.index.proof_outcome",
        lambda sound, record: wrong if sound(record) == outcome else sound(record),
    )


def _ignoring(is_ignored):
    """Leaves some batches of the same parts out of the rule."""
    return _around(
        f"{_RULE}.objections",
        lambda sound, relatives, own: tuple(
            batch
            for batch, generation in relatives
            if batch in sound(relatives, own) and not is_ignored(batch, generation)
        ),
    )


def _surroundings_with(**fields):
    return _around(
        "triax.archive.surroundings.Surroundings",
        lambda sound, **keys: replace(sound(**keys), **fields),
    )


def _follows_a_retest(batch):
    """The first of a family's batches is listed first."""
    return any(batch.follows.batch_id != first.batch_id for first in batch.linked[:1])


def _decide_on_the_present_state(archive, command, settings, sound=OPERATIONS[Decide]):
    version = find_batch(archive, command.batch).version
    return sound(archive, command.model_copy(update={"version": version}), settings)


def _lapsing_scrap(sound, facts, *rest):
    decision = sound(facts, *rest)
    return decision if decision and decision.revision == facts.summary.revision else None


def _not_waiting(code):
    def faulty(sound, *args):
        unmet, since_s = sound(*args)
        return unmet, None if [each.code for each in unmet] == [code] else since_s

    return _around(f"{_RULE}._by_own_record", faulty)


def _is_scrapped(batch):
    return batch.decision and batch.decision.kind == "scrap"


FAULTS = {
    "no check is ever due": _instead(f"{_FACTS}.is_bracketed", False),
    "a failed check holds nothing": _proofs_read_as("failed", "passed"),
    "the next calibration hides a loss": _proofs_read_as("ended", None),
    "a check that is compared with nothing passes": _proofs_read_as(None, "passed"),
    "a batch ships when its retest is scrapped": _ignoring(
        lambda batch, _: batch.is_retest and _is_scrapped(batch)
    ),
    "a batch ships when its retest fails a second time": _around(
        "triax.production.family._has_seen",
        lambda _, decision, batch: any(batch.batch_id in each for each in decision.seen),
    ),
    "a retest of a retest does not count": _ignoring(
        lambda batch, _: batch.is_retest and _follows_a_retest(batch)
    ),
    "a rework ships after its first batch is held": _ignoring(
        lambda batch, generation: generation < 0 and not _is_scrapped(batch)
    ),
    "a rework ships after its first batch is scrapped": _ignoring(
        lambda batch, generation: generation < 0 and _is_scrapped(batch)
    ),
    "a failed rework needs no decision": _ignoring(
        lambda batch, generation: generation < 0 and batch.follows and not batch.is_retest
    ),
    "a later finding cancels a scrap": _around(f"{_RULE}._standing", _lapsing_scrap),
    "a retest gets the default product": _instead(
        "triax.operations.opening.inherited_recipe", lambda *_: load_recipe().to_text()
    ),
    "a rework ships under a laxer limit": _surroundings_with(original=None),
    "a name in another case opens anew": _around(
        "triax.operations.opening.batches_named",
        lambda sound, archive, name: [each for each in sound(archive, name) if each.batch == name],
    ),
    "a moved folder makes a second batch": _instead(
        "triax.operations.files._named_batch", lambda _, command: command.batch
    ),
    "an old dialog overrides a colleague": partial(
        mock.patch.dict, OPERATIONS, {Decide: _decide_on_the_present_state}
    ),
    "a concession needs no count": _around(
        "triax.operations.decisions._require_covered",
        lambda sound, archive, terms, parts, *rest: parts and sound(archive, terms, parts, *rest),
    ),
    "a later count does not end a concession": _surroundings_with(parts=0),
    "C-7 and c-7 are two concessions": _around(
        "triax.operations.decisions.batches_under_concession",
        lambda sound, archive, number: [
            batch
            for batch in sound(archive, number)
            if any(each.concession and each.concession.number == number for each in batch.decisions)
        ],
    ),
    "one person voids a failure": _instead(f"{_FACTS}.is_unconfirmed", lambda *_: False),
    "one person releases round their own void": _instead(
        "triax.operations.decisions._require_may_release", lambda *_: None
    ),
    "a sample is swapped after invalid sweeps": _instead(f"{_FACTS}.abandoned_samples", set()),
    "a restore leaves no gap": _instead("triax.archive.settling.Settler._mark_gap", mock.Mock()),
    "a clock set back revives a concession": _instead(
        f"{_FACTS}.has_ended", lambda _, decision, now_s: now_s >= (decision.until_s or 1e18)
    ),
    "a concession holds by a clock that stands before it": _instead(
        "triax.production.facts.CLOCK_SLACK_S", 1e12
    ),
    "nobody hears that a concession has ended": _around(
        "triax.archive.writer.ArchiveWriter.append",
        lambda sound, archive, message, *body: (
            not (isinstance(message, ReleaseChanged) and " ended on " in message.reason)
            and sound(archive, message, *body)
        ),
    ),
    "a changed limit is used unapproved": _instead(
        "triax.operations.products.recipe_in_use", lambda _, offered: offered
    ),
    "a typed limit ships before a product's first use": _around(
        "triax.operations.files.opening_revision", lambda sound, *args: sound(*args[:-1])
    ),
    "a recipe that nobody approved lifts a hold": _surroundings_with(product_revision=None),
    "a failed serial number ships in another batch": _surroundings_with(failed_serials=()),
    "an ended certificate needs no decision": _instead(
        "triax.messages.measuring.Equipment.is_overdue", lambda *_: False
    ),
    "an ended concession waits for nobody": _not_waiting("concession"),
    "a batch with no limit waits for nobody": _not_waiting("no-limit"),
}
