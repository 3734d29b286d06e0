from tests.console.history import result, summary, write
from tests.console.served import console_alone
from tests.support.line import make_settings
from triax.archive import browsing
from triax.archive.batches import BatchFilter, find_batches
from triax.archive.reader import Archive
from triax.messages.alerts import AlertChanged
from triax.messages.drift import BandDrift, DriftAssessed
from triax_services.console import context


def assessed(closed, margin_db, revision=1):
    band = BandDrift(
        start_hz=1,
        stop_hz=2,
        quantity="level",
        limit_db=-60,
        margin_db=margin_db,
        baseline_batches=1,
        frozen=False,
    )
    return DriftAssessed(
        id=f"d-{closed.batch_id}-{revision}",
        at_s=closed.at_s,
        **closed.batch_fields,
        bands=[band],
        revision=revision,
    )


def history(numbers):
    for number in numbers:
        product = "ab"[number % 2]
        yield from (
            result(8.0 + sample, sample=str(sample), number=number, product=product)
            for sample in range(2)
        )
        yield (closed := summary(number, 9, product))
        yield assessed(closed, 9)
        text = {
            "kind": "limit",
            "severity": "critical",
            "state": ("open", "cleared")[number % 2],
            "title": "",
            "text": "",
        }
        yield AlertChanged(
            id=f"a{number}",
            at_s=number,
            alert_id=f"a{number}",
            revision=1,
            raised_at_s=number,
            **text,
        )


def test_no_page_does_more_work_on_a_larger_archive(tmp_path, monkeypatch):
    """Work is counted in steps of SQLite's machine, which unlike time are the same on every run."""
    settings, steps, really_open = (
        make_settings(tmp_path, stations=[{"name": "bench-1"}]),
        [],
        context.open_archive,
    )

    def counting(settings, **options):
        archive = really_open(settings, **options)
        archive.database.connection.set_progress_handler(lambda: steps.append(1), 1)
        return archive

    def work(http, path):
        steps.clear()
        assert http.get(path).status_code == 200
        return len(steps)

    monkeypatch.setattr(context, "open_archive", counting)
    paths = (
        *(
            "/",
            "/station/bench-1",
            "/station/bench-1/history",
            "/supervisor",
            "/alerts",
            "/drift?product=a",
        ),
        *(
            "/figures/drift?product=a&line=line-1&band=0&batches=30",
            "/batches/b7",
            "/results/r7-1-1",
        ),
        *("/batches", "/batches?product=a&before=b200", "/batches?before=b200", "/search?q=b-"),
        *("/search?q=A", "/products"),
        *("/api/v1/batches", "/api/v1/batches?batch=B-7", "/api/v1/batches/b7/results"),
    )
    write(settings.archive_path, history(range(420)))
    with console_alone(settings) as http:
        small = {path: work(http, path) for path in paths}
        write(settings.archive_path, history(range(420, 1260)))
        large = {path: work(http, path) for path in paths}
    assert {
        path: (small[path], large[path])
        for path in paths
        if not 0 < large[path] <= 1.02 * small[path]
    } == {}


def test_paging_skips_no_batch_among_those_of_one_date(tmp_path):
    with Archive(
        write(tmp_path / "a", [summary(number, 9, at_s=1e9) for number in range(5)])
    ) as archive:
        first = find_batches(archive, BatchFilter(), 3)
        rest = find_batches(archive, BatchFilter(), 3, first[-1].batch_id)
    assert [each.batch for each in first + rest] == ["B-4", "B-3", "B-2", "B-1", "B-0"]


def test_the_product_made_last_comes_first(tmp_path):
    with Archive(write(tmp_path / "a", [summary(0, 9), summary(2, 9, "other")])) as archive:
        assert [each.product for each in browsing.products(archive)] == ["other", "single"]


def test_a_revised_batch_is_charted_once_and_in_its_place(tmp_path):
    closed = [summary(number, 9) for number in range(3)]
    messages = [
        *(assessed(each, 9) for each in closed),
        assessed(closed[1], 5, 2),
        assessed(closed[2], 9, 2),
    ]
    with Archive(write(tmp_path / "a", messages)) as archive:
        charted = browsing.drift_history(archive, "single", "line-1", 10)
    assert [(each.batch, each.bands[0].margin_db) for each in charted] == [
        ("B-0", 9),
        ("B-1", 5),
        ("B-2", 9),
    ]
