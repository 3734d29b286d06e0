"""Writes results in the Q-DAS ASCII transfer format, after AQDEF.

Each product is a part, each band's margin on each way a characteristic, and each result a value.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from typing import NamedTuple

from triax.base.context import format_context
from triax.base.errors import TriaxError
from triax.messages.base import derive_id
from triax.messages.measuring import Result
from triax_services.reports.batch_record import BatchRecord, counts
from triax_services.reports.sample_figures import band_name

_LONGEST = {
    "K1001": 30,
    "K1002": 80,
    "K1062": 40,
    "K2002": 80,
    "K0006": 14,
    "K0009": 255,
    "K0014": 40,
}
_HASH_LENGTH = 6
_DECIMALS = 3
_COUNTS, _DOES_NOT_COUNT = 0, 255


class _Characteristic(NamedTuple):
    name: str
    way: str
    is_margin: bool


class _Row(NamedTuple):
    at_s: float
    way: str
    values_db: dict[_Characteristic, float | None]
    fields: dict[str, str]
    """What each of the result's values carries, by key."""


def dfq_file(records: Iterable[BatchRecord]) -> bytes:
    """Returns the file for these batches, with each product's results oldest first."""
    products: dict[tuple[str, str, str], list[_Row]] = defaultdict(list)
    for record in records:
        batch = record.batch
        products[batch.part_number or batch.product, batch.product, batch.customer] += _rows(record)
    lines: list[str] = []
    parts = characteristics = 0
    for product, rows in products.items():
        own = dict.fromkeys(one for row in rows for one in row.values_db)
        numbered = dict(enumerate(own, characteristics + 1))
        if numbered:
            parts += 1
            characteristics += len(numbered)
            lines += _part_lines(parts, product, numbered, sorted(rows, key=lambda row: row.at_s))
    if not lines:
        raise TriaxError("there is no result to write")
    text = "".join(f"{line}\r\n" for line in (f"K0100 {characteristics}", *lines))
    # Without a byte-order mark, a reader takes the file for its own Windows code page.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def _rows(record: BatchRecord) -> Iterator[_Row]:
    for stored in record.results:
        result, labels = stored.result, stored.result.labels
        verdict = "void" if stored.void else result.judgement.verdict
        about = f"{verdict}; repeat {labels.repeat}; batch {labels.batch}; sample {labels.sample}"
        revision = record.batch.product_revision
        more = (
            format_context(record.batch.context),
            "" if revision is None else f"product revision {revision or 'not approved'}",
            *(one.title for one in result.equipment if one.number),
        )
        local_time = datetime.fromtimestamp(result.measured_at_s, UTC).astimezone()
        fields = {
            "K0004": f"{local_time:%d.%m.%Y/%H:%M:%S}",
            "K0006": labels.batch,
            "K0009": "; ".join(filter(None, (about, *more))),
            "K0014": labels.sample,
        }
        # The figure of an invalid sweep may look good, and not every reader heeds the attribute.
        values_db = _values_db(result) if counts(stored) else dict.fromkeys(_values_db(result))
        yield _Row(result.measured_at_s, labels.way, values_db, fields)


def _values_db(result: Result) -> dict[_Characteristic, float | None]:
    """Gives the margin in each band, or the peak level of a result that has no limit."""
    way = result.labels.way
    lead = f"Way {way}: " if way else ""
    if not result.limit:
        return {
            _Characteristic(f"{lead}Peak level", way, is_margin=False): result.judgement.peak_db
        }
    values_db: dict[_Characteristic, float | None] = {}
    for band in result.judgement.bands:
        key = _Characteristic(
            f"{lead}Margin, {band_name(band)}, to {result.limit}", way, is_margin=True
        )
        # A limit may have two bands over one span, of which the stricter decides.
        margins_db = [one for one in (band.margin_db, values_db.get(key)) if one is not None]
        values_db[key] = min(margins_db, default=None)
    return values_db


def _part_lines(
    part: int,
    product: tuple[str, str, str],
    characteristics: dict[int, _Characteristic],
    rows: list[_Row],
) -> Iterator[str]:
    names = zip(("K1001", "K1002", "K1062"), product, strict=True)
    yield from (_line(key, part, name) for key, name in names if name)
    for own_number, (index, characteristic) in enumerate(characteristics.items(), 1):
        yield _line("K2001", index, own_number)
        yield _line("K2002", index, characteristic.name)
        yield _line("K2004", index, 0)
        yield _line("K2022", index, _DECIMALS)
        if characteristic.is_margin:
            yield _line("K2110", index, 0)
        yield _line("K2142", index, "dB")
    for row in rows:
        for index in (index for index, one in characteristics.items() if one.way == row.way):
            value_db = row.values_db.get(characteristics[index])
            yield _line("K0001", index, _number(value_db or 0.0))
            yield _line("K0002", index, _DOES_NOT_COUNT if value_db is None else _COUNTS)
            yield from (_line(key, index, text) for key, text in row.fields.items())


def _number(value_db: float) -> str:
    """Rounds a value, but never a failed margin up to zero."""
    if value_db < 0:
        value_db = min(value_db, -(10**-_DECIMALS))
    return f"{value_db:.{_DECIMALS}f}"


def _line(key: str, index: int, value: object) -> str:
    """Writes one key. A text that does not fit ends in ~ and a hash, so that names stay apart."""
    text = "".join(letter if letter.isprintable() else " " for letter in str(value))
    if key == "K0006" and text.startswith("#"):
        text = f"#{text}"  # readers drop the first
    longest = _LONGEST.get(key, len(text))
    if len(text) > longest:
        text = f"{text[: longest - _HASH_LENGTH - 1]}~{derive_id(value)[:_HASH_LENGTH]}"
    return f"{key}/{index} {text}"
