"""First-pass yield, Cpk and Ppk, from the index tables alone. `FIRST_PASS` says what counts."""

import math
from collections.abc import Iterator
from itertools import groupby
from operator import attrgetter
from time import localtime, strftime
from typing import NamedTuple

from triax.archive.reader import Archive
from triax.base.grouping import grouped
from triax.base.phrases import joined, phrase
from triax.messages.decisions import BatchLinked
from triax.stats.capability import capability
from triax.views.quality import ENOUGH_SAMPLES, Quality

_COUNTS = """
    {0}.margin_db IS NOT NULL AND NOT EXISTS (
        SELECT 1 FROM voids WHERE measurement_id = {0}.measurement_id
        AND NOT (unconfirmed AND {0}.verdict = 'fail'))"""
_SAMPLES = f"""
    WITH first_tests AS (
        SELECT batch_id FROM ({{batches}}) chosen WHERE NOT EXISTS (
            SELECT 1 FROM records INDEXED BY records_by_batch
            WHERE batch_id = chosen.batch_id AND type = '{BatchLinked.TYPE}')),
    samples AS (
        SELECT product, limit_version, max(limit_name) AS limit_name, batch_id, sample_key,
            min(measured_at_s) AS at_s, min(n) AS first_n, min(margin_db) AS margin_db,
            max(verdict = 'fail') AS failed, max(verdict = 'unproven') AS unproven,
            max(is_serial) AS is_serial
        FROM results INDEXED BY results_by_batch
        WHERE batch_id IN first_tests AND {_COUNTS.format("results")}
        GROUP BY batch_id, sample_key, limit_version)
    SELECT product, limit_version, limit_name, batch_id, at_s, margin_db, failed, unproven
    FROM samples WHERE at_s >= :since_s AND at_s < :before_s AND NOT (is_serial AND EXISTS (
        SELECT 1 FROM results earlier INDEXED BY results_by_sample
        WHERE earlier.sample_key = samples.sample_key AND earlier.batch_id != samples.batch_id
        AND earlier.product = samples.product AND {_COUNTS.format("earlier")}
        AND (earlier.measured_at_s, earlier.n) < (at_s, first_n)))
    ORDER BY at_s, first_n"""


class _Sample(NamedTuple):
    product: str
    limit_version: str
    limit: str
    batch_id: str
    at_s: float
    margin_db: float
    failed: int
    unproven: int

    @property
    def month(self) -> str:
        return strftime("%Y-%m", localtime(self.at_s))


def monthly_quality(
    archive: Archive,
    since_s: float | None = None,
    before_s: float | None = None,
    product: str | None = None,
) -> list[Quality]:
    """Returns a row for each product, month and limit, of the samples begun within the span."""
    batches = """
        SELECT DISTINCT batch_id FROM results INDEXED BY results_by_time
        WHERE measured_at_s >= :since_s AND measured_at_s < :before_s
        AND product = coalesce(:product, product)"""
    samples = _samples(archive, batches, since_s, before_s, product=product)
    # One month at a time is in memory.
    months = (some for _, some in groupby(samples, attrgetter("month")))
    alike = attrgetter("product", "limit_version")
    rows = [_quality(own) for some in months for own in grouped(some, alike)]
    return sorted(rows, key=attrgetter("product"))


def recent_quality(archive: Archive, product: str, line: str, count: int) -> Quality | None:
    """Returns the figures of the latest charted batches, as far as they share the latest limit."""
    batches = """
        SELECT batch_id FROM batches WHERE product = :product AND line = :line
        AND closed_at_s IS NOT NULL AND source != 'import' ORDER BY opened_at_s DESC LIMIT :count"""
    samples = list(_samples(archive, batches, product=product, line=line, count=count))
    latest = [each for each in samples if each.limit_version == samples[-1].limit_version]
    return _quality(latest) if latest else None


def changed_since_s(archive: Archive, after_n: int) -> float | None:
    """Returns the earliest time whose figures the records after that one can have changed."""
    sql = """
        SELECT min(measured_at_s) FROM results INDEXED BY results_by_batch
        WHERE batch_id IN (SELECT batch_id FROM records NOT INDEXED WHERE n > ?)"""
    at_s: float | None = archive.database.value(sql, (after_n,))
    return at_s


def _samples(
    archive: Archive,
    batches_sql: str,
    since_s: float | None = None,
    before_s: float | None = None,
    **values: object,
) -> Iterator[_Sample]:
    values["since_s"] = -math.inf if since_s is None else since_s
    values["before_s"] = math.inf if before_s is None else before_s
    rows = archive.database.stream(_SAMPLES.format(batches=batches_sql), values)
    return map(_Sample._make, rows)


def _quality(samples: list[_Sample]) -> Quality:
    batches = grouped(samples, attrgetter("batch_id"))
    found, last = capability([[each.margin_db for each in own] for own in batches]), samples[-1]
    assert found is not None
    failed = sum(each.failed for each in samples)
    unproven = sum(each.unproven and not each.failed for each in samples)
    notes = (
        (found.stable is False, phrase("The process is not stable, so neither index predicts.")),
        (
            found.count < ENOUGH_SAMPLES,
            phrase(
                "Too few samples: a firm index takes {enough_samples}.",
                enough_samples=ENOUGH_SAMPLES,
            ),
        ),
        (unproven, phrase("Unproven samples: {unproven}.", unproven=unproven)),
    )
    return Quality(
        **{key: getattr(last, key) for key in ("product", "month", "limit", "limit_version")},
        **{key: getattr(found, key) for key in ("cpk", "cpk_low", "cpk_high", "ppk", "stable")},
        batches=len(batches),
        samples=found.count,
        failed_samples=failed,
        unproven_samples=unproven,
        first_pass_yield=(found.count - failed) / found.count,
        mean_margin_db=found.mean,
        note=joined(" ", (text for holds, text in notes if holds)),
    )
