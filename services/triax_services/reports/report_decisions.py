"""The report's parts on whether a batch may ship: decisions, holds, and retests."""

from collections.abc import Iterator

from triax.base.times import format_time
from triax_services.reports import typesetting as page
from triax_services.reports.batch_record import BatchRecord
from triax_services.reports.decision_texts import record_entries, related_text
from triax_services.reports.typesetting import Flowable

_RECORD_COLUMNS = (("When", 3.2), ("By", 2.8), ("What", 4.4), ("Reason", 7))


def release_box(record: BatchRecord) -> Flowable:
    """Returns the first page's answer to the question whether the parts may ship."""
    batch = record.batch
    lines = [page.sentence(each.text) for each in batch.unmet]
    lines = lines or [page.sentence(batch.releasable_reason)]
    if decision := batch.decision:
        lines.append(f"Decided {format_time(decision.at_s)}: {decision.reason}")
    lines += map(related_text, record.related)
    if batch.releasable:
        return page.box("RELEASABLE when this report was issued", lines, page.GREEN)
    return page.box("NOT RELEASABLE", lines, page.RED)


def decisions_section(record: BatchRecord) -> Iterator[Flowable]:
    entries = sorted(record_entries(record))
    if entries:
        rows = [(format_time(at_s), *cells) for at_s, *cells in entries]
        yield page.table(_RECORD_COLUMNS, rows)
        yield page.note("Entries are only ever added. A decision does not change the disposition.")
    else:
        yield page.para("Nobody has decided on the batch, put it on hold, or confirmed a void.")
