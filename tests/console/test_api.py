import csv
import io
import zipfile
from urllib.parse import unquote

import jsonschema
import numpy as np
import pytest

from tests.console.served import AWKWARD, ServedLine
from tests.support.line import recipe_text
from tests.support.pdf import pages
from tests.support.waiting import wait_for
from triax.messages.batches import BatchOpened
from triax.messages.commands import Abort
from triax.recipes.load import load_recipe
from triax_services.console.auth.users import Users


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    with ServedLine(tmp_path_factory.mktemp("api"), stations=("bench-1", "bench-2")) as line:
        line.bench.calibrate()
        yield line


def opened(line, batch, recipe="single", **options):
    answer = line.http.post("/api/v1/batches", json={"batch": batch, "recipe": recipe}, **options)
    assert answer.status_code == 200, answer.text
    return answer.json()


def test_a_plant_system_opens_counts_closes_and_reads_verdicts(line):
    http, batch = line.http, opened(line, "P-1", "planned")
    path = f"/api/v1/batches/{batch['batch_id']}"
    assert (batch["state"], batch["disposition"], batch["samples_owed"]) == ("open", None, 1)
    assert opened(line, "P-1", "planned") == batch
    for _ in range(2):
        assert http.put(f"{path}/parts", json={"parts": 150}).json()["samples_owed"] == 2
    falling = http.put(f"{path}/parts", json={"parts": 20})
    assert (falling.status_code, "cannot fall" in falling.text) == (409, True)

    def queue():
        return [
            (due["cause"], due["state"])
            for due in http.get("/api/v1/queue").json()
            if due["batch"] == "P-1"
        ]

    wait_for(lambda: queue() == [("sample 1 of 1", "overdue"), ("after 100 parts", "overdue")])
    assert "1 min late" in http.get("/station/bench-2").text
    assert http.post(f"{path}/close").json()["state"] == "closing"
    line.bench.measure("P-1", 1)
    line.bench.measure("P-1", 2, leak_db=25)

    closed, results = (
        line.batch_when(batch["batch_id"], "closed"),
        line.results_when(batch["batch_id"], 2),
    )
    assert (closed["disposition"], closed["reasons"]) == ("held", ["below the limit: sample 2"])
    assert [(each["sample"], each["verdict"]) for each in results] == [("1", "pass"), ("2", "fail")]
    assert closed["worst_margin_db"] == results[1]["margin_db"] < 0
    assert [band["limit_db"] for band in results[0]["bands"]] == [-60, -50]
    assert (
        http.get(f"{path}/results", params={"after": results[0]["sweep_id"]}).json() == results[1:]
    )
    assert http.get(f"/api/v1/results/{results[1]['sweep_id']}").json() == results[1]
    assert http.get(results[1]["url"]).status_code == 200

    spec = http.get("/api/openapi.json").json()
    for name, body in (("Batch", closed), ("Result", results[0])):
        jsonschema.validate(
            body, {"$ref": f"#/components/schemas/{name}", "components": spec["components"]}
        )
    reference = http.get("/api").text
    assert all(route.startswith("/api/v1/") and route in reference for route in spec["paths"])


def test_an_abort_may_be_sent_twice_and_is_refused_once_the_batch_is_accepted(line):
    aborted, accepted = (opened(line, name)["batch_id"] for name in ("Z-1", "Z-2"))
    line.bench.measure("Z-2", 1)

    def abort(batch_id):
        return line.http.post(
            f"/api/v1/batches/{batch_id}/close", json={"abort_reason": "wrong reel"}
        )

    assert abort(aborted).status_code == 200
    line.batch_when(aborted, "closed")
    assert abort(aborted).json()["reasons"][0] == "aborted: wrong reel"
    assert line.batch_when(accepted, "closed")["disposition"] == "accepted"
    assert (abort(accepted).status_code, "closed already" in abort(accepted).text) == (409, True)
    assert line.http.post(f"/api/v1/batches/{accepted}/close").status_code == 200


def test_a_mistaken_query_never_answers_with_other_batches_and_paging_ends(line):
    http, batch_id = line.http, opened(line, "Q-1")["batch_id"]
    for query in (
        "?name=Q-2",
        "?before=none",
        "?batch=Q-1&before=none",
        f"/{batch_id}/results?after=none",
    ):
        answer = http.get(f"/api/v1/batches{query}")
        assert answer.status_code == 422, query
        assert (
            query.replace("&", "?").rpartition("?")[2].partition("=")[0] in answer.json()["detail"]
        )
    assert http.get("/api/v1/batches", params={"batch": "Q-1", "before": batch_id}).json() == []


def test_each_station_tells_whether_it_can_measure(line):
    first, second = line.http.get("/api/v1/stations").json()
    assert (first["problems"], bool(first["calibrated_until"])) == ([], True)
    assert (second["problems"], second["calibrated_until"]) == (
        ["the station has not been calibrated"],
        None,
    )
    assert line.http.get("/api/v1/health").json() == {"ok": True}


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ({"batch": "two\nlines"}, "batch: a name cannot hold a line feed"),
        ({"batch": " "}, "cannot be empty"),
        ({"batch": "x" * 121}, "at most 120"),
        ({"batch": "x", "recepie": "short"}, "recepie"),
        ({"batch": "x", "recipe": "../recipes/short"}, "choose one of"),
    ],
)
def test_a_mistake_is_named(line, body, message):
    answer = line.http.post("/api/v1/batches", json=body)
    assert answer.status_code == 422
    assert message in answer.json()["detail"]


def test_a_recipe_cannot_be_given_by_its_path(line):
    path = str(line.settings.recipe_dir / "short.toml")
    assert line.http.post("/api/v1/batches", json={"batch": "x", "recipe": path}).status_code == 422
    calibration = line.http.post(
        "/api/v1/stations/bench-2/calibrate", json={"recipe": path, "by": "Eva"}
    )
    assert "choose one of" in calibration.text


def test_an_operator_cannot_do_a_supervisors_work(line):
    users, http = Users(line.settings), line.http
    operator, supervisor = (
        {"authorization": f"Bearer {users.add_token(role, role)}"}
        for role in ("operator", "supervisor")
    )
    running, done = opened(line, "R-1", headers=operator), opened(line, "R-2", headers=operator)
    line.bench.measure("R-2", 1)
    line.batch_when(done["batch_id"], "closed")
    (result,) = line.results_when(done["batch_id"], 1)
    abort = (f"/api/v1/batches/{running['batch_id']}/close", {"abort_reason": "tool broke"})
    void = (
        f"/api/v1/results/{result['sweep_id']}/void",
        {"reason": "wrong part", "by": "Somebody Else"},
    )
    for path, body in (
        abort,
        void,
        (f"/api/v1/results/{result['sweep_id']}/reference", {}),
        ("/api/v1/alerts/x/acknowledge", {}),
        ("/api/v1/baseline-resets", {"product": "single", "line": "line-1", "reason": "x"}),
        ("/api/v1/stations/bench-1/check", {"renew": True}),
        ("/api/v1/stations/bench-1/check", {"reason": "a new standard"}),
    ):
        assert http.post(path, json=body, headers=operator).status_code == 403, path
    for path, body in (abort, void):
        assert http.post(path, json=body, headers=supervisor).status_code == 200
    assert line.batch_when(running["batch_id"], "closed")["disposition"] == "held"
    revised = line.batch_when(done["batch_id"], "closed")
    assert (revised["disposition"], revised["revision"]) == ("held", 2)
    assert "Voided by supervisor" in http.get(result["url"]).text


def test_an_awkward_name_stays_text_in_queries_pages_and_downloads(line):
    http, batch = line.http, opened(line, AWKWARD)
    assert [
        each["batch"] for each in http.get("/api/v1/batches", params={"batch": AWKWARD}).json()
    ] == [AWKWARD]
    line.bench.measure(AWKWARD, 1, check=False)
    line.batch_when(batch["batch_id"], "closed")
    (result,) = line.results_when(batch["batch_id"], 1)
    for page in (
        "/station/bench-1",
        "/supervisor",
        "/search?q==2026",
        batch["url"],
        result["url"],
    ):
        text = http.get(page).text
        assert "&lt;img src=x" in text, page
        assert "<img src=x" not in text, page
    report = io.BytesIO(http.get(f"{batch['url']}/download/pdf?language=de").content)
    assert "Prüfbescheinigung" in pages(report)[0]
    table, sweep = http.get(f"{batch['url']}/download/csv"), http.get(f"{result['url']}/sweeps/1")
    for answer in (table, sweep):
        _, plain, encoded = answer.headers["content-disposition"].split("; ")
        name = unquote(encoded.removeprefix("filename*=UTF-8''"))
        assert plain.count('"') == 2
        assert "č" in name
        assert not set(name) & set('/\\<>"')
    assert not any(
        cell.startswith("=") for row in csv.reader(io.StringIO(table.text)) for cell in row
    )
    assert "# HZ S RI R 50" in sweep.text
    assert zipfile.ZipFile(
        io.BytesIO(http.get(f"{batch['url']}/download/touchstone").content)
    ).namelist()


def test_a_line_feed_in_the_archive_reaches_no_header(line):
    names = {
        "batch_id": "old",
        "batch": "a\r\nSet-Cookie: b=c",
        "product": "p\nq",
        "line": "line-1",
        "source": "import",
    }
    line.remote.publish(
        [BatchOpened(id="old", at_s=1e9, **names, recipe=load_recipe().to_text(), by="x")]
    )
    wait_for(lambda: "Set-Cookie" in line.http.get("/batches").text)
    assert "product=p%0Aq" in line.http.get("/batches/old").text
    download = line.http.get("/batches/old/download/csv")
    assert (download.status_code, download.headers.get("set-cookie")) == (200, None)
    assert "made from files" in line.http.post("/api/v1/batches/old/close").text
    assert line.http.put("/api/v1/batches/old/parts", json={"parts": 70}).json()["parts"] == 70


def test_without_the_archiver_the_record_is_read_and_nothing_is_changed(line):
    path = f"/api/v1/batches/{opened(line, 'A-1')['batch_id']}"
    line.bench.measure("A-1", 1)
    before = [line.http.get(each).json() for each in (path, f"{path}/results")]
    assert (before[0]["releasable"], len(before[1])) == (True, 1)
    with line.without("archiver"):
        assert [line.http.get(each).json() for each in (path, f"{path}/results")] == before
        assert line.http.post("/api/v1/batches", json={"batch": "A-2"}).status_code == 503
        shows(line, "archiver service is not running")
    assert line.http.get("/api/v1/batches", params={"batch": "A-2"}).json() == []


def test_without_the_orchestrator_only_the_stations_refuse(line):
    with line.without("orchestrator"):
        assert opened(line, "A-3")["state"] == "open"
        answer = line.http.post("/api/v1/stations/bench-1/abort", json={"by": "Eva"})
    assert (answer.status_code, "orchestrator is not running" in answer.text) == (503, True)


def test_a_sample_is_measured_through_the_api_and_a_second_scan_replaces_nothing(line):
    def send(command, **body):
        return line.http.post(f"/api/v1/stations/bench-1/{command}", json={"by": "Eva", **body})

    station = send("start", batch="M-1", sample="1", recipe="traced").json()
    assert (station["task"], station["context_wanted"]) == ("sample", ["tool", "cable_lot"])
    assert send("context", batch="M-1", context={"tool": "T1"}).status_code == 200
    assert send("context", batch="M-1", context={"tool": "T2"}).status_code == 409
    station = send("context", batch="M-1", context={"cable_lot": "L1"}).json()
    assert (station["context_wanted"], station["connect"]) == ([], "sample")
    line.bench.hands.mount(1, 1)
    assert send("proceed", revision=station["revision"] - 1).status_code == 409
    assert send("proceed", revision=station["revision"]).json()["phase"] == "busy"
    result = wait_for(lambda: line.http.get("/api/v1/stations").json()[0]["result"])
    assert (result["verdict"], result["operator"]) == ("pass", "Eva")
    assert send("abort").json()["task"] == "check"
    idle = send("abort").json()
    assert (idle["task"], idle["batch"], idle["sample"]) == (None, None, None)
    assert line.batch_when(result["batch_id"], "closed")["context"]["tool"] == "T1"


def test_the_queue_lists_every_sample_that_is_owed(line):
    path = f"/api/v1/batches/{opened(line, 'N-1', 'planned')['batch_id']}"
    line.http.put(f"{path}/parts", json={"parts": 7000})
    assert sum(due["batch"] == "N-1" for due in line.http.get("/api/v1/queue").json()) == 71
    line.http.post(f"{path}/close", json={"abort_reason": "enough"})


def test_without_logins_the_name_that_a_person_has_given_goes_on_record(line):
    batch_id = opened(line, "E-1", headers={"cookie": "triax_name=Eva"})["batch_id"]
    with line.archive() as archive:
        assert archive.last_message(BatchOpened, batch_id).by == "Eva"


def shows(line, text):
    return wait_for(
        lambda: text in (page := line.http.get("/station/bench-1").text) and page, repr(text)
    )


def test_a_passed_check_never_stands_beside_a_sample_that_was_put_down(line):
    checked_at_s = line.bench.check().at_s
    shows(line, "Check of the leads, ")
    wait_for(lambda: line.remote.client.now_s() > checked_at_s + 1)
    line.bench.start("D-1", 1)
    line.bench.sweep(leak_db=25)
    line.bench.link.ask(Abort)
    page = shows(line, "1 of 2 repeats")
    assert 'class="tag fail"' in page
    assert 'class="tag pass"' not in page


def test_a_released_sample_does_not_pass_on_the_repeats_that_a_void_has_left(line):
    line.bench.start("V-1", "V 1")
    failed = line.bench.sweep(leak_db=25).result
    line.bench.sweep()
    line.bench.press()
    shows(line, "V 1: fail")
    line.http.post(
        f"/api/v1/results/{failed.measurement_id}/void", json={"reason": "x", "by": "y"}
    ).raise_for_status()
    assert "V 1: pass" not in shows(line, "1 of 2 repeats")


def test_only_a_sound_result_that_counts_is_a_reference(line):
    def post(result, what, **body):
        url = f"/api/v1/results/{result.measurement_id}/{what}"
        return line.http.post(url, json={"by": "Eva", **body})

    line.bench.start("REF-1", 1, recipe_text("repeats=3"))
    good, failed = line.bench.sweep().result, line.bench.sweep(leak_db=25).result
    assert "failed result cannot be the reference" in post(failed, "reference").json()["detail"]
    post(good, "reference").raise_for_status()
    assert line.bench.sweep().result.reference_id
    post(good, "void", reason="it was loose").raise_for_status()
    assert "Stop using as reference" not in line.http.get(f"/results/{good.measurement_id}").text
    line.bench.link.ask(Abort)


def test_a_sag_is_drawn_in_the_tubes_middle_third_and_only_a_pass_is_voided_by_one_key(line):
    line.http.cookies = {"triax_name": "Eva"}
    line.bench.start("T-1", 1, recipe_text("repeats=3"))
    first = line.bench.sweep().result
    line.results_when(first.labels.batch_id, 1)
    line.http.post(f"/api/v1/results/{first.measurement_id}/reference", json={}).raise_for_status()
    sagging = line.bench.sweep(seating="sagging").result
    assert 'type="hidden" name="reason"' in shows(line, "SEAT AGAIN")
    line.results_when(first.labels.batch_id, 2)
    echoes, reference = line.http.get(f"/figures/results/{sagging.measurement_id}/tension").json()[
        "series"
    ]
    rises = np.subtract(echoes["y"], reference["y"])
    assert 0.3 < echoes["x"][rises.argmax()] < 0.7

    line.bench.sweep(leak_db=25)
    page = shows(line, "above the reference")
    assert "SEAT AGAIN" not in page
    assert 'type="hidden" name="reason"' not in page
    line.bench.link.ask(Abort)
    line.http.cookies = {}


def test_a_change_on_the_front_panel_shows_before_the_next_sweep(line):
    line.bench.hands.front_panel("SENS1:SWE:POIN 201")
    assert "201" in shows(line, "was changed by hand")
