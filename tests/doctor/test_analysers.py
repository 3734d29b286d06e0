"""The doctor's transcript, and its advice on the IF bandwidth."""

import re
from dataclasses import replace

import pytest

from tests.benchmarks.bandwidth import compare
from tests.support.line import SimulatedLine, make_settings
from triax.production.health import Health
from triax_services.doctor import checks
from triax_services.doctor.checks import check_line
from triax_services.instrument.drivers.transcript import Transcript
from triax_services.simulator.makes import MAKES

SERIAL = "1311601044103158"


@pytest.fixture(autouse=True)
def _without_waiting_for_a_line(monkeypatch, request):
    if "running_line" not in request.node.name:
        monkeypatch.setattr(checks, "look_at_line", lambda _: Health([], []))


def outcomes(settings, *arguments, **options):
    return {each.check: each for each in check_line(settings, *arguments, **options)}


def station_at(bench, folder, **keys):
    plan = {"name": "a", "resource": bench.simulator.resource, **keys}
    return make_settings(folder, stations=[plan])


def identified_as(monkeypatch, make, identity):
    monkeypatch.setitem(MAKES, make, replace(MAKES[make], identity=identity))


@pytest.mark.parametrize(
    ("make", "data"), [("znb", "< #525616<25616 bytes>"), ("cmt", "<3202 numbers in all>")]
)
def test_the_transcript_has_the_dialogue_but_no_address_serial_number_or_data(
    rig, tmp_path, monkeypatch, make, data
):
    identified_as(monkeypatch, make, MAKES[make].identity.replace("SIMULATED", SERIAL))
    settings, path = station_at(rig(make=make), tmp_path), tmp_path / "dialogue.txt"
    found = outcomes(settings, path, sweep=True)
    assert "it swept 1601 points" in found["analyser of a"].text
    assert found["transcript"].ok
    text = path.read_text()
    assert re.search(r"> \*IDN\?\n.* < .*,<serial>,", text)
    assert ":SENS1:SWE:POIN 1601" in text
    assert data in text
    assert not any(secret in text for secret in (SERIAL, "127.0.0.1", str(tmp_path)))
    assert len(text) < 100_000


def test_the_doctor_changes_no_setting_unless_it_is_to_sweep(rig, tmp_path):
    bench = rig()
    before = bench.driver.state()
    assert outcomes(station_at(bench, tmp_path), tmp_path / "dialogue.txt")["transcript"].ok
    assert bench.driver.state() == before


@pytest.mark.parametrize("fault", ["silence", "unknown make"])
def test_a_dialogue_that_fails_is_written_with_its_cause(rig, tmp_path, monkeypatch, fault):
    bench = rig()
    if fault == "silence":
        bench.hands.fault(fault)
    else:
        analyser = bench.simulator._analyser
        analyser.make = replace(analyser.make, identity=f"Anritsu,MS4647B,{SERIAL},1.0")
    path = tmp_path / "dialogue.txt"
    found = outcomes(station_at(bench, tmp_path, timeout_s=0.3), path)
    assert (found["analyser of a"].ok, found["transcript"].ok) == (False, True)
    text = path.read_text()
    assert re.search("# failed: (.*<address>.* did not answer|no driver for 'Anritsu)", text)
    assert "127.0.0.1" not in text
    assert SERIAL not in text


@pytest.mark.parametrize(
    ("resource", "secret"),
    [
        ("TCPIP0::vna.plant.example::hislip0::INSTR", "vna.plant"),
        ("TCPIP::[2001:db8::7]::5025::SOCKET", "db8"),
        (f"USB0::0x0AAD::0x01BE::{SERIAL}::INSTR", SERIAL),
        ("LabVna", "LabVna"),
    ],
)
def test_no_kind_of_resource_shows_in_a_transcript(resource, secret):
    transcript = Transcript(resource, "/home/somebody/libvisa.so")
    transcript.remark(f"cannot reach the analyser at {resource} (refused)")
    assert not re.search(f"{secret}|somebody", "\n".join(transcript.lines))


def test_a_transcript_that_cannot_be_written_is_named(rig, tmp_path):
    found = outcomes(station_at(rig(), tmp_path), tmp_path / "missing" / "dialogue.txt")
    assert (found["transcript"].ok, found["analyser of a"].ok) == (False, True)
    assert "cannot write" in found["transcript"].text


def test_a_query_that_the_analyser_rejects_is_named(rig, tmp_path):
    bench = rig()
    bench.hands.fault("no-time-domain")
    text = outcomes(station_at(bench, tmp_path))["analyser of a"].text
    assert "does not tell its time domain, time gate" in text


def test_on_a_running_line_the_doctor_advises_and_leaves_the_analyser_to_its_service(tmp_path):
    with SimulatedLine(tmp_path) as line:
        assert "no advice until" in outcomes(line.settings)["IF bandwidth of bench-1"].text
        line.bench.calibrate()
        line.archive().close()
        found = outcomes(line.settings, tmp_path / "dialogue.txt")
    assert re.match(
        r"fakra-n909934: An IF bandwidth of [\d.]+ kHz would still prove a pass\..* saves \d+ s",
        found["IF bandwidth of bench-1"].text,
    )
    assert "stop that service" in found["analyser of bench-1"].text
    assert not found["transcript"].ok


def test_the_advised_bandwidth_gives_the_same_verdicts_in_a_tenth_of_the_time():
    found = compare(leaks_db=[0, 4, 8, 9, 10, 11, 12, 13, 16, 20])
    assert {"pass", "marginal", "fail"} == set(found.verdicts)
    assert found.wide_verdicts == found.verdicts
    assert found.largest_change_db < 0.5
    assert found.sweeping_s >= 10 * found.wide_sweeping_s
