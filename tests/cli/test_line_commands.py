import pytest
import tomli_w

from tests.support.line import SimulatedLine, free_port

HOSTILE = '=<b>"2026/07" ../č.1 [red]'


@pytest.fixture
def line(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "short.toml").write_text(
        'name = "short"\nlimit = "LAH.V03.825/N.909.934"\nsamples = 1\nrepeats = 1\n'
    )
    with SimulatedLine(tmp_path, also=["alerter", "console"]) as line:
        text = tomli_w.dumps(line.settings.model_dump(mode="json", exclude_none=True))
        (tmp_path / "triax.toml").write_text(text, encoding="utf-8")
        yield line


def test_a_batch_from_the_terminal(line, triax):
    hands = line.bench.hands
    assert "calibrate first" in triax("station", "start", HOSTILE, "1").err
    assert "automatic calibration unit" in triax("station", "calibrate").out
    for standard in ("unit", "loads", "through", "loads"):
        hands.connect(standard)
        run = triax("station", "next")
    assert "The calibration is verified." in run.out
    assert triax("batch", "open", HOSTILE, "--recipe", "short.toml").status == 0
    assert [(row["batch"], row["overdue"]) for row in triax("batch", "due", "--json").rows] == [
        (HOSTILE, False)
    ]
    assert triax("batch", "parts", HOSTILE, "40").out == "Samples due: 1.\n"
    assert triax("batch", "show", HOSTILE).status == 2
    assert (
        f"Mount sample 1 of batch {HOSTILE}"
        in triax("station", "start", HOSTILE, "1", "--by", "night shift").out
    )
    hands.mount(1, 1)
    hands.unplug(1)
    assert triax("station", "next").status == 2
    hands.mount(1, 1, leak_db=25)
    failed = triax("station", "next", "--json", "--by", "night shift")
    assert (failed.status, failed.rows[0]["result"]["verdict"]) == (1, "fail")
    assert [failed.rows[0]["result"][key] for key in ("batch", "sample", "repeat")] == [
        HOSTILE,
        "1",
        1,
    ]
    assert "is complete" in triax("station", "next").out
    with line.archive():
        shown = triax("batch", "show", HOSTILE, "--json")
    assert (shown.status, shown.rows[0]["disposition"]) == (1, "held")
    (row,) = triax("results", "--json", "--verdict", "fail").rows
    assert (row["batch"], row["sample"], row["repeat"], row["operator"]) == (
        HOSTILE,
        "1",
        1,
        "night shift",
    )
    assert HOSTILE in triax("results").out
    assert HOSTILE in triax("batch", "list").out
    assert "cannot be the reference" in triax("station", "reference", row["sweep_id"]).err
    assert "has no reference" in triax("station", "reference", row["sweep_id"], "--end").out
    assert "line feed" in triax("batch", "open", "a\nb").err


def test_status_and_doctor_name_what_is_down_and_what_to_do(line, triax):
    assert triax("status").status == 0
    found = {row["check"]: row for row in triax("doctor", "--json").rows}
    assert found["analyser of bench-1"]["text"].startswith("Rohde-Schwarz")
    assert all(row["ok"] for name, row in found.items() if name != "data folder")
    line.stop("analysis")
    line.stop("instrument-bench-1")
    status = triax("status", "--json")
    assert status.status == 2
    assert [row["name"] for row in status.rows if not row["alive"]] == [
        "analysis",
        "instrument-bench-1",
    ]
    doctor = triax("doctor")
    assert doctor.status == 2
    assert "triax service analysis" in doctor.out
    assert "error correction is off" in doctor.out
    assert "no line can do without" in triax("journal", "forget", "analysis").err
    assert triax("journal", "forget", "instrument-bench-1").status == 0


def test_doctor_with_nothing_running(tmp_path, triax, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("triax.bus.connection.LineConnection.connect.__defaults__", (0.1,))
    (tmp_path / "triax.toml").write_text(
        f"""
        [bus]
        address = "tcp://127.0.0.1:{free_port()}"
        [influx]
        url = "http://127.0.0.1:{free_port()}"
        [[stations]]
        name = "a"
        resource = "TCPIP::127.0.0.1::{free_port()}::SOCKET"
        """
    )
    run = triax("doctor", "--json")
    assert {row["check"] for row in run.rows if not row["ok"]} - {"data folder"} == {
        "archiver",
        "analyser of a",
        "InfluxDB",
    }
    assert "no archive" in triax("results").err
    assert not (tmp_path / "triax-data").exists()
