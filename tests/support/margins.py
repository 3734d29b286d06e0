"""An archive whose margins a test chooses."""

from datetime import datetime
from itertools import count

from tests.console.history import result
from tests.support.batch_records import _RECIPE, Record
from tests.support.line import make_settings
from triax.archive.writer import ArchiveWriter
from triax.messages.batches import BatchOpened, bench_batch_id
from triax.messages.measuring import Labels

MARCH_S, APRIL_S = (datetime(2026, month, 1).astimezone().timestamp() for month in (3, 4))


class Plant:
    """An archive of batches whose margins a test chooses. All its limits have one name."""

    def __init__(self, folder, settings=None):
        self.settings = settings or make_settings(folder)
        self.folder, self.at_s, self._numbers = self.settings.data_dir, MARCH_S, count()
        self.folder.mkdir(parents=True, exist_ok=True)
        self.archive = ArchiveWriter(self.settings.archive_path, lambda: self.at_s)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.archive.close()

    def batch(self, name, *margins_db, product="p", limit="strict", **context):
        self.at_s += 1
        record = Record.__new__(Record)
        record.at_s, record.archive = self.at_s, self.archive
        names = {"batch_id": bench_batch_id(name), "batch": name, "product": product, "line": "l"}
        head = {"id": name, "at_s": self.at_s}
        record.opened = record.add(
            BatchOpened(**head, **names, context=context, recipe=_RECIPE, by="op")
        )
        for sample, margin_db in enumerate(margins_db, 1):
            self.result(record, str(sample), margin_db, limit_version=limit)
        return record

    def result(self, batch, sample, margin_db, way="", **fields):
        labels = Labels.within(
            batch.opened, station="s", sample=sample, way=way, repeat=1, operator="op"
        )
        keys = {
            "labels": labels,
            "measured_at_s": self.at_s,
            "limit": "VW",
            "limit_version": "strict",
        }
        return batch.add(result(margin_db, next(self._numbers)).model_copy(update=keys | fields))

    def two_limits_and_ways(self):
        """The worst ways' mean range is 2 dB, round 2 dB by one limit and 12 dB by the other."""
        for limit, margins_db in (("strict", (1, 3)), ("loose", (11, 13))):
            batch = self.batch(limit)
            for sample, margin_db in enumerate(margins_db, 1):
                for way, better_db in (("A", 20), ("B", 0)):
                    self.result(batch, str(sample), margin_db + better_db, way, limit_version=limit)
            batch.close()

    def rejudge(self, batch, old, margin_db, limit):
        keys = {"id": f"{old.id}/2", "revision": 2, "limit_version": limit}
        batch.add(old.model_copy(update=keys | {"judgement": result(margin_db).judgement}))
