"""Messages with round figures, and an archive to put them in, for the tests of InfluxDB and
Grafana.
"""

from triax.archive.writer import ArchiveWriter
from triax.messages.base import derive_id
from triax.messages.measuring import Labels, Result, Voided
from triax.rf.judgement import BandMargin, Judgement

AT_S = 1_790_000_000.25
LOW, HIGH = (30e6, 1e9), (1e9, 6e9)


def result(
    name, margin_db=5, *, at_s=AT_S, revision=1, bands=(LOW, HIGH), source="bench", **labels
):
    """The first band has the margin, and each further one a decibel more.

    Without a margin the result is invalid.
    """
    judgement = Judgement(verdict="invalid", reasons=("only noise",))
    if margin_db is not None:
        judgement = Judgement(
            verdict="pass" if margin_db >= 0 else "fail",
            peak_db=-60 - margin_db,
            peak_hz=5e8,
            margin_db=margin_db,
            margin_hz=5e8,
            bands=[
                BandMargin(
                    start_hz=start,
                    stop_hz=stop,
                    limit_db=-60,
                    margin_db=margin_db + step,
                    worst_hz=start,
                )
                for step, (start, stop) in enumerate(bands)
            ],
        )
    defaults = {
        "batch_id": "b1",
        "batch": "B1",
        "product": "fakra",
        "line": "line-1",
        "station": "bench-1",
    }
    return Result(
        id=derive_id("result", name, revision),
        at_s=at_s,
        measurement_id=name,
        revision=revision,
        measured_at_s=at_s,
        labels=Labels(**defaults | {"sample": "1", "repeat": 1, "operator": "op"} | labels),
        source=source,
        judgement=judgement,
        sweep_ids=(name,),
        recipe_version="v1",
        limit="LAH",
        software="test",
    )


def void(name, reason="loose nut"):
    return Voided(
        id=derive_id("void", name),
        at_s=AT_S + 60,
        measurement_id=name,
        batch_id="b1",
        reason=reason,
        by="op",
    )


def archive(settings, *messages):
    with ArchiveWriter(settings.archive_path) as writer, writer.transaction():
        for message in messages:
            writer.append(message)
