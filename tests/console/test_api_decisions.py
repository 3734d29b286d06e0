"""A held batch's way to its decision, as a plant system sees it through the API."""

from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest
import schemathesis
from hypothesis import Phase, given, settings
from schemathesis.checks import load_all_checks
from schemathesis.specs.openapi import checks

from tests.console.served import ServedLine
from tests.support.waiting import wait_for
from triax.messages.archiving import GapRecorded
from triax.messages.commands import VoidResult
from triax_services.console.auth.users import Users

API = "/api/v1"
TOMORROW = (datetime.now(UTC) + timedelta(days=2)).date().isoformat()


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    with ServedLine(tmp_path_factory.mktemp("decisions")) as line:
        line.bench.calibrate()
        yield line


@pytest.fixture(scope="module")
def tokens(line):
    users = Users(line.settings)
    return {
        role: {"authorization": f"Bearer {users.add_token(role, role)}"}
        for role in ("plant", "operator", "supervisor")
    }


def opened(line, name, **keys):
    answer = line.http.post(f"{API}/batches", json={"batch": name, "recipe": "single", **keys})
    assert answer.status_code == 200, answer.text
    return answer.json()


def made(line, name, leak_db=0, **keys):
    batch_id = opened(line, name, **keys)["batch_id"]
    line.bench.measure(name, 1, leak_db=leak_db)
    return line.batch_when(batch_id, "closed")


def decide(line, batch, kind, headers=None, **keys):
    body = {"kind": kind, "reason": "sorted by hand", "by": "QE", **keys}
    path = f"{API}/batches/{batch['batch_id']}/decisions"
    return line.http.post(path, json=body, headers=headers)


def names(line, path="/batches", **query):
    answer = line.http.get(API + path, params=query)
    assert answer.status_code == 200, answer.text
    return [batch["batch"] for batch in answer.json()]


def test_only_a_supervisor_releases_a_held_batch_and_its_disposition_stays(line, tokens):
    held = made(line, "H-1", leak_db=25)
    assert (held["disposition"], held["releasable"], held["decision"]) == ("held", False, None)
    assert "H-1" in names(line, "/waiting")
    for role in ("plant", "operator"):
        assert decide(line, held, "release", tokens[role]).status_code == 403
    assert decide(line, held, "release", revision=7).status_code == 409
    assert "has a number, quantity and last day" in decide(line, held, "concession").text

    concession = {"number": "SF-12", "quantity": 500, "last_day": TOMORROW}
    assert "nobody has counted" in decide(line, held, "concession", concession=concession).text
    assert "covers 500" in decide(line, held, "concession", concession=concession, parts=501).text
    counted = line.http.put(f"{API}/batches/{held['batch_id']}/parts", json={"parts": 400})
    assert counted.json()["parts"] == 400
    for _ in range(2):
        batch = decide(line, held, "concession", tokens["supervisor"], concession=concession).json()

    assert (batch["disposition"], batch["releasable"], len(batch["decisions"])) == ("held", True, 1)
    assert (batch["decision"]["by"], batch["decision"]["concession"]) == ("supervisor", concession)
    assert "H-1" not in names(line, "/waiting")
    scrapped = decide(line, held, "scrap").json()
    assert scrapped["releasable"] is False
    assert [each["kind"] for each in scrapped["decisions"]] == ["concession", "scrap"]


def test_only_one_who_has_seen_a_scrap_reverses_it(line):
    held = made(line, "H-2", leak_db=25)
    scrapped = decide(line, held, "scrap", by="Jana", version=held["version"]).json()
    for seen in ({}, {"revision": held["revision"]}, {"version": held["version"]}):
        for kind in ("release", "rework"):
            refusal = decide(line, held, kind, **seen)
            assert (refusal.status_code, "Jana" in refusal.text) == (409, True)
    assert decide(line, held, "release", version=scrapped["version"]).json()["releasable"]


def test_a_used_name_is_refused_and_its_retest_inherits_product_and_context(line):
    first = opened(line, "K-77", context={"tool": "T1"})
    assert opened(line, "k-77")["batch_id"] == first["batch_id"]
    line.bench.measure("K-77", 1)
    refusal = line.http.post(f"{API}/batches", json={"batch": "k-77"})
    assert (refusal.status_code, "open a retest" in refusal.text) == (409, True)
    follows = {"kind": "retest", "batch_id": first["batch_id"]}
    retest = opened(line, "K-77b", recipe=None, follows=follows)
    assert (retest["product"], retest["context"]) == ("single", {"tool": "T1"})


def test_a_retest_that_passes_shows_its_first_batch_and_does_not_ship_alone(line):
    first = made(line, "T-1", leak_db=25)
    retest = made(line, "T-1b", follows={"kind": "retest", "batch_id": first["batch_id"]})
    assert (retest["disposition"], retest["releasable"]) == ("accepted", False)
    assert (
        retest["follows"].items()
        >= {"kind": "retest", "batch_id": first["batch_id"], "batch": "T-1"}.items()
    )
    assert line.batch_when(first["batch_id"], "closed")["followed_by"][0]["batch"] == "T-1b"


def test_suspects_share_the_tool_and_one_request_holds_them_all(line, tokens):
    made(line, "S-1", context={"tool": "T7"})
    held = made(line, "S-2", leak_db=25, context={"tool": "T7"})
    later = made(line, "S-3")
    changed = line.http.patch(
        f"{API}/batches/{later['batch_id']}/context",
        json={"context": {"tool": "T7"}},
        headers=tokens["plant"],
    )
    assert (changed.json()["context"], changed.json()["releasable"]) == ({"tool": "T7"}, True)

    found = line.http.get(f"{API}/batches/{held['batch_id']}/suspects").json()
    assert [each["batch"]["batch"] for each in found["batches"]] == ["S-3"]
    unknown = {"batch_ids": [later["batch_id"], "none"], "cause": found["cause"], "by": "QE"}
    assert line.http.post(f"{API}/holds", json=unknown).status_code == 404
    assert names(line, context="tool=T7", releasable=True) == ["S-3", "S-1"]
    (now,) = line.http.post(
        f"{API}/holds", json=unknown | {"batch_ids": [later["batch_id"]]}
    ).json()

    assert (now["disposition"], now["releasable"]) == ("held", False)
    assert names(line, context="tool=T7", disposition="held") == ["S-3", "S-2"]
    assert (
        names(line, context="tool=T7", since=held["opened_at"], until=later["closed_at"])[0]
        == "S-3"
    )
    assert names(line, context="tool=T7", since=later["closed_at"]) == []
    assert names(line, context="tool=T7", state="open") == []
    assert names(line, batch="S-3", disposition="accepted") == []


@pytest.mark.parametrize(
    "query",
    ["context=tool", "context=Tool=T7", "state=held", "since=2026-01-01T00:00", "line=a&line=b"],
)
def test_a_filter_that_is_not_understood_is_refused(line, query):
    assert line.http.get(f"{API}/batches?{query}").status_code == 422


def test_an_operators_void_of_a_failure_waits_for_a_supervisor(line, tokens):
    batch_id = opened(line, "V-1", recipe="short")["batch_id"]
    line.bench.start("V-1", 1)
    failure = line.bench.sweep(1, 1, leak_db=25).result
    line.ask(VoidResult, measurement_id=failure.measurement_id, reason=".")
    for sample in (1, 2):
        line.bench.measure("V-1", sample)
    batch = line.batch_when(batch_id, "closed")
    assert (batch["disposition"], batch["voided_failures"]) == ("held", 1)

    path, body = f"{API}/batches/{batch_id}/confirm-voids", {"reason": "the clamp was loose"}
    assert line.http.post(path, json=body, headers=tokens["operator"]).status_code == 403
    batch = line.http.post(path, json=body, headers=tokens["supervisor"]).json()
    assert (batch["releasable"], batch["voided_failures"], batch["unconfirmed_voids"]) == (
        True,
        1,
        0,
    )


def test_a_supervisor_cannot_be_their_own_second_person_under_another_name(line, tokens):
    batch = made(line, "V-2", leak_db=25)
    (result,) = line.results_when(batch["batch_id"], 1)
    body, own = {"reason": "loose", "by": "A"}, tokens["supervisor"]
    line.http.post(f"{API}/results/{result['sweep_id']}/void", json=body, headers=own)
    path = f"{API}/batches/{batch['batch_id']}/confirm-voids"
    assert "another person" in line.http.post(path, json=body | {"by": "B"}, headers=own).text
    assert "another person" in decide(line, batch, "release", own).text


def test_the_release_by_a_check_and_a_gap_come_as_a_type_that_every_plant_system_knows(
    line, tokens
):
    cursor = line.http.get(f"{API}/events", params={"after": "now"}).json()["cursor"]

    def news():
        nonlocal cursor
        page = line.http.get(f"{API}/events", params={"after": cursor}).json()
        cursor = page["cursor"]
        events = (each for each in page["events"] if each["type"] != "alert")
        return [
            (each["type"], each["releasable"], each["became_releasable"])
            for each in events
            if each["batch"] in ("G-1", None)
        ]

    opened(line, "G-1")
    line.bench.measure("G-1", 1, check=False)
    assert news() == [("opened", False, None), ("disposition", False, None)]
    line.bench.check()
    assert news() == [("disposition", True, True)]
    line.remote.publish([GapRecorded(id="gap", at_s=2, since_s=1, cause="restored", by="triax")])
    assert news() == [("gap", None, None), ("disposition", False, False)]
    assert [gap["cause"] for gap in line.http.get(f"{API}/gaps").json()] == ["restored"]
    path, body = f"{API}/gaps/review", {"reason": "nothing happened", "by": "QE"}
    assert line.http.post(path, json=body, headers=tokens["supervisor"]).status_code == 401
    assert line.http.post(path, json=body).json() == []
    assert news() == [("gap-reviewed", None, None), ("disposition", True, True)]


def test_events_give_each_change_once_and_wait_for_the_next(line):
    def read(after, **query):
        return line.http.get(f"{API}/events", params={"after": after, **query}).json()

    start = read("now")["cursor"]
    batch = made(line, "E-1", context={"shift": "A"})

    def own(page):
        events = page["events"]
        return [each for each in events if each["batch"] == "E-1" and each["type"] != "alert"]

    before = wait_for(lambda: len(own(page := read(start))) == 3 and page)
    assert [(each["type"], each["releasable"]) for each in own(before)] == [
        ("opened", True),
        ("disposition", True),
        ("disposition", True),
    ]
    with ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(read, before["cursor"], wait_s=50)
        hold = {"batch_ids": [batch["batch_id"]], "cause": "wrong reel", "by": "QE"}
        line.http.post(f"{API}/holds", json=hold)
        assert waiting.result()["events"]
    decide(line, batch, "scrap")

    events = own(read(start))
    assert [(each["type"], each["disposition"], each["became_releasable"]) for each in events] == [
        ("opened", None, None),
        ("disposition", "accepted", None),
        ("disposition", "accepted", True),
        ("hold", None, None),
        ("disposition", "held", None),
        ("disposition", "held", False),
        ("decision", None, None),
    ]
    assert not any(each["releasable"] for each in events)
    assert (events[3]["reason"], events[6]["decision"]["kind"]) == ("wrong reel", "scrap")
    assert own(read(events[2]["cursor"])) == events[3:]
    assert len(read(start, limit=1)["events"]) == 1
    wait_for(lambda: any(each["alert"] for each in read("0", limit=1000)["events"]), "an alert")
    for cursor, status in (("yesterday", 422), ("1-0123456789abcdef", 410)):
        assert line.http.get(f"{API}/events", params={"after": cursor}).status_code == status


def test_the_server_keeps_to_its_openapi_description(line):
    """Sends generated requests, valid and not, to every route. This comes last: it makes a mess."""
    load_all_checks()
    batch = made(line, "O-1", leak_db=25)
    (result,) = line.results_when(batch["batch_id"], 1)
    known = {"batch_id": batch["batch_id"], "sweep_id": result["sweep_id"], "station": "bench-1"}
    schema = schemathesis.openapi.from_dict(line.http.get("/api/openapi.json").json())
    schema.config.generation.update(with_security_parameters=False)
    schema.config.checks.negative_data_rejection.expected_statuses.append("413")
    wanted = [
        schemathesis.checks.not_a_server_error,
        checks.status_code_conformance,
        checks.content_type_conformance,
        checks.response_schema_conformance,
        checks.negative_data_rejection,
    ]
    statuses = set()

    def exercise(operation, mode):
        @settings(max_examples=6, phases=[Phase.generate])
        @given(operation.as_strategy(generation_mode=mode))
        def run(case):
            for key in case.path_parameters or ():
                case.path_parameters[key] = known.get(key, "none")
            if case.query and isinstance(case.query.get("wait_s"), int | float):
                case.query["wait_s"] = min(case.query["wait_s"], 0)
            statuses.add(case.call_and_validate(base_url=line.url, checks=wanted).status_code)

        run()

    for operation in (each.ok() for each in schema.get_all_operations()):
        exercise(operation, schemathesis.GenerationMode.POSITIVE)
        if operation.body:
            exercise(operation, schemathesis.GenerationMode.NEGATIVE)
    assert {200, 409, 422} <= statuses
