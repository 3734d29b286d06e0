import sqlite3
from contextlib import closing

import pytest

from tests.archive.stored import faults
from tests.support.batch_records import Record


def test_a_sound_archive(triax, data):
    run = triax("verify", "--data-dir", data)
    assert run.status == 0
    assert "of which 2 are sweeps" in run.out


def test_a_batch_that_waits_for_its_check_is_sound_unless_the_archive_forgets_that():
    batch = Record()
    batch.result()
    batch.close(check=False)
    assert not list(faults(batch.archive))
    batch.archive.database.execute("DELETE FROM dependencies")
    (fault,) = faults(batch.archive)
    assert "disagrees with the table of batches" in fault


@pytest.mark.parametrize(
    ("damage", "finding"),
    [
        (
            "UPDATE records SET body = body || x'00' WHERE type = 'sweep'",
            "batch B-1) does not match its checksum",
        ),
        ("UPDATE records SET body = 7 WHERE type = 'result'", "does not match its checksum"),
        ("DELETE FROM records WHERE type = 'sweep'", "rests on the record"),
        ("DELETE FROM records WHERE n = 1", "record 1 is missing"),
        ("DELETE FROM records WHERE type = 'batch-summary'", "disagrees with the table of batches"),
        ("UPDATE records SET batch_id = 'other' WHERE type = 'sweep'", "filed under another"),
        ("UPDATE results SET verdict = 'pass'", "disagrees with the table of results"),
        (
            "UPDATE results SET revision = 9, verdict = 'pass'",
            "disagrees with the table of results",
        ),
        ("DELETE FROM results", "disagrees with the table of results"),
        ("UPDATE batches SET disposition = 'accepted'", "disagrees with the table of batches"),
        ("UPDATE results SET station = 'other'", "table of results"),
        ("UPDATE results SET measured_at_s = 0, peak_db = -99", "table of results"),
        ("UPDATE results SET n = -n", "table of results"),
        ("UPDATE batches SET product = 'other'", "table of batches"),
        ("UPDATE batches SET closed_at_s = NULL", "table of batches"),
        ("UPDATE batches SET releasable = 1", "table of batches"),
        ("UPDATE batches SET body = x'01'", "table of batches"),
        ("DELETE FROM batches", "table of batches"),
        ("INSERT INTO unjudged VALUES ('a', 'b', 1, 0)", "table of unjudged"),
        ("INSERT INTO parked VALUES (1, 'analysis')", "table of parked"),
        ("INSERT INTO dependencies VALUES ('a', 'b')", "table of dependencies"),
        ("INSERT INTO dependencies SELECT 'bench/b/pending', batch_id FROM batches", "of batches"),
        ("INSERT INTO dependencies VALUES ('bench/b/pending', 'b')", "table of batches"),
        ("DELETE FROM proofs WHERE outcome = 'passed'", "table of proofs"),
        ("UPDATE proofs SET outcome = 'passed'", "table of proofs"),
        ("INSERT INTO batch_context SELECT batch_id, 'tool', 'T', 't' FROM batches", "of batches"),
        ("INSERT INTO alerts VALUES ('a', 1, 1, 'open', 0)", "table of alerts"),
        ("INSERT INTO volumes VALUES (99, 1)", "table of volumes"),
        ("UPDATE records SET body = x'' WHERE type = 'sweep'", "does not match its checksum"),
        ("UPDATE records SET at_s = 0 WHERE type = 'sweep'", "filed under another"),
        ("UPDATE states SET body = body || x'00'", "state of bench-1 is damaged"),
        ("UPDATE states SET batch_id = 'other'", "state of bench-1 is damaged"),
        ("DROP INDEX failed_results", "failed_results is not as Triax makes it"),
        ("DROP TABLE voids", "no such table"),
        (
            "INSERT INTO voids SELECT measurement_id, record_n, 0 FROM results",
            "disagrees with the table of voids",
        ),
    ],
)
def test_each_kind_of_damage_is_found(triax, data, history, damage, finding):
    with closing(sqlite3.connect(data / "archive.sqlite")) as database, database:
        database.execute(damage)
    run = triax("verify", "--data-dir", data)
    assert run.status == 2
    assert finding in run.out
    assert "triax repair" in run.out

    assert triax("repair", history / "first", "--data-dir", data).status == 0
    assert triax("verify", "--data-dir", data).status == 0
    assert [row["verdict"] for row in triax("results", "--data-dir", data, "--json").rows] == [
        "fail"
    ] * 2


@pytest.mark.parametrize("damage", ["bit", "page", "index", "cut"])
def test_damage_to_the_file_is_a_message_and_no_crash(triax, data, history, damage):
    path, page = data / "archive.sqlite", 8192
    with closing(sqlite3.connect(path)) as database:
        (body,) = database.execute("SELECT body FROM records WHERE type = 'sweep'").fetchone()
        (root,) = database.execute(
            "SELECT rootpage FROM sqlite_master WHERE name = 'results_by_time'"
        ).fetchone()
    content = bytearray(path.read_bytes())
    at = content.index(body[40_000:40_016])
    if damage == "bit":
        content[at] ^= 1
    elif damage == "cut":
        del content[at:]
    else:
        start = at // page * page if damage == "page" else (root - 1) * page
        content[start : start + page] = bytes(page)
    path.write_bytes(content)
    run = triax("verify", "--data-dir", data)
    assert run.status == 2
    assert "damaged" in run.err or "malformed" in run.err
    assert "triax repair" in run.out
    assert triax("repair", history / "first", "--data-dir", data).status == 0
    assert "of which 2 are sweeps" in triax("verify", "--data-dir", data).out
    (kept,) = data.glob("damaged-*/archive.sqlite")
    assert kept.read_bytes() == content
