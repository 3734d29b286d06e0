"""Gathers what bears on a batch from outside its own records."""

from collections import defaultdict
from collections.abc import Callable, Iterable

from triax.archive.products import revision_number
from triax.archive.reader import Archive, read_body
from triax.archive.serials import failed_serials
from triax.messages.archiving import GapRecorded, GapReviewed
from triax.messages.batches import BatchSummary, PartsReported
from triax.messages.decisions import BatchLinked
from triax.production.bracketing import Bracket, Proof, brackets
from triax.production.disposition import copied_failure_reason
from triax.production.facts import BatchFacts, Surroundings
from triax.production.family import Relative
from triax.recipes.revisions import terms
from triax.views.batch import Batch, Link

OwnStanding = Callable[[str], Batch | None]
"""Gives a batch by its id. What it says of its own record is up to date, if not of others'."""


def surroundings(
    archive: Archive, batch_id: str, facts: BatchFacts, other: OwnStanding | None = None
) -> Surroundings:
    """Without `other`, the batches of the same parts are left out."""
    awaits_verdict, is_mounted, is_before_gap = archive.database.row(
        f"""SELECT EXISTS (SELECT 1 FROM unjudged WHERE batch_id = ?1 AND NOT parked),
            EXISTS (SELECT 1 FROM states WHERE type = 'station' AND batch_id = ?1),
            coalesce((SELECT min(n) FROM records WHERE batch_id = ?1 AND type = 'batch-opened'), 0)
                < coalesce(({_OPEN_GAP}), 0)""",
        (batch_id,),
    )
    followers = list(archive.messages(BatchLinked, subject=batch_id))
    generations = family(archive, batch_id) if followers or facts.link else {}
    batches = {key: other(key) for key in generations if other and key != batch_id}
    return Surroundings(
        awaits_verdict=bool(awaits_verdict),
        is_mounted=bool(is_mounted),
        is_before_gap=bool(is_before_gap),
        copied_failure=copied_failure(archive, facts),
        brackets=_brackets(archive, batch_id) if facts.is_bracketed else frozenset(),
        original=archive.last_message(BatchSummary, next(iter(generations)))
        if facts.link
        else None,
        parts=counted_parts(archive, generations) if generations else facts.parts or 0,
        relatives=tuple(
            Relative(batch, generations[key] - generations[batch_id])
            for key, batch in batches.items()
            if batch
        ),
        followed_by=tuple(Link.model_validate(each, from_attributes=True) for each in followers),
        product_revision=_product_revision(archive, facts),
        failed_serials=failed_serials(archive, batch_id, generations) if facts.closed else (),
    )


_OPEN_GAP = f"""
    SELECT max(n) FROM records WHERE type = '{GapRecorded.TYPE}'
        AND n > (SELECT coalesce(max(n), 0) FROM records WHERE type = '{GapReviewed.TYPE}')"""


def unreviewed_gaps(archive: Archive) -> list[GapRecorded]:
    """Returns the gaps in the record that no supervisor has reviewed, oldest first."""
    sql = """
        SELECT body FROM records WHERE type = ?
            AND n > (SELECT coalesce(max(n), 0) FROM records WHERE type = ?) ORDER BY n"""
    rows = archive.database.rows(sql, (GapRecorded.TYPE, GapReviewed.TYPE))
    return [read_body(GapRecorded, body) for (body,) in rows]


def family(archive: Archive, batch_id: str) -> dict[str, int]:
    """Returns the ids of all batches of the same parts, from the first on, with their generations.

    A retest has its first batch's. A rework has a higher one than each batch that it follows, and
    than each that was linked before it.
    """
    root, passed = batch_id, set[str]()
    sql = "SELECT subject FROM records WHERE batch_id = ? AND type = ? ORDER BY n"
    while root not in passed:
        passed.add(root)
        root = archive.database.value(sql, (root, BatchLinked.TYPE)) or root
    reworks: dict[str, list[int]] = {root: []}
    unvisited = [root]
    sql = "SELECT n, body FROM records WHERE type = ? AND subject = ? ORDER BY n"
    for first in unvisited:
        for n, body in archive.database.rows(sql, (BatchLinked.TYPE, first)):
            link = read_body(BatchLinked, body)
            if link.batch_id not in reworks:
                own = [n] if link.kind == "rework" else []
                reworks[link.batch_id] = sorted(reworks[first] + own, reverse=True)
                unvisited.append(link.batch_id)
    in_order = sorted(reworks.values())
    return {key: in_order.index(links_n) for key, links_n in reworks.items()}


def counted_parts(archive: Archive, batch_ids: Iterable[str]) -> int:
    """Returns the largest count that was reported of any of these batches."""
    counts = (archive.last_message(PartsReported, each) for each in batch_ids)
    return max((each.parts for each in counts if each), default=0)


def _product_revision(archive: Archive, facts: BatchFacts) -> int | None:
    """Returns the lowest revision that has judged the batch, or 0 if any recipe is unapproved."""
    if not (facts.identity and facts.is_under_new_rules):
        return facts.product_revision
    texts = facts.judged_by
    only_own_recipe = all(facts.recipe and terms(text) == terms(facts.recipe) for text in texts)
    if only_own_recipe and facts.product_revision != 0:
        return facts.product_revision
    product, batch_id = facts.identity.product, facts.identity.batch_id
    return min(
        (revision_number(archive, product, each, batch_id) or 0 for each in texts), default=0
    )


def _brackets(archive: Archive, batch_id: str) -> frozenset[Bracket]:
    counting = """
        SELECT station, coalesce((SELECT n FROM records WHERE id = measurement_id), record_n)
        FROM results WHERE batch_id = ? AND verdict != 'invalid'
            AND measurement_id NOT IN (SELECT measurement_id FROM voids)"""
    up_to_good_one = """
        SELECT record_n, outcome FROM proofs WHERE station = ?1 AND record_n > ?2
            AND record_n <= coalesce((SELECT min(record_n) FROM proofs
                WHERE station = ?1 AND record_n > ?3 AND outcome = 'passed'), 9e18)
        ORDER BY record_n"""
    sweeps_n = defaultdict(list)
    for station, n in archive.database.rows(counting, (batch_id,)):
        sweeps_n[station].append(n)
    found: set[Bracket] = set()
    for station, numbers in sweeps_n.items():
        rows = archive.database.rows(up_to_good_one, (station, min(numbers), max(numbers)))
        found |= brackets(station, numbers, [Proof(*row) for row in rows])
    return frozenset(found)


def copied_failure(archive: Archive, facts: BatchFacts) -> str:
    """What has passed another limit may fail this batch's."""
    sql = """
        SELECT batch, verdict = 'fail', limit_version FROM results WHERE measurement_id = ?1
            AND NOT EXISTS (SELECT 1 FROM voids WHERE measurement_id = ?1 AND NOT unconfirmed)"""
    own_limits = facts.tally.limit_versions - {""} if facts.is_under_new_rules else set()
    for measurement_id, path in facts.files.copies.items():
        for other_batch, has_failed, limit in archive.database.rows(sql, (measurement_id,)):
            if has_failed or (own_limits and limit not in own_limits):
                return copied_failure_reason(path, other_batch, has_failed=has_failed)
    return ""
