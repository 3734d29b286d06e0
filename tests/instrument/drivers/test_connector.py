"""What a station's settings decide, and what is carried from one connection to the next."""

from contextlib import closing
from dataclasses import replace

import pytest

from tests.support.line import make_settings
from tests.support.simulated import PARAMETERS, SHORT
from triax.settings.line import StationSettings
from triax_services.instrument.drivers import AnalyserError, connector
from triax_services.instrument.drivers.transcript import Transcript
from triax_services.simulator.makes import MAKES
from triax_services.simulator.scpi import ScpiError
from triax_services.simulator.session import Session


def rename(bench, identity):
    analyser = bench.simulator._analyser
    analyser.make = replace(analyser.make, identity=identity)


@pytest.mark.parametrize("make", MAKES)
def test_a_station_that_names_its_driver_sweeps_with_an_unknown_model(rig, make):
    bench = rig(make=make).calibrated()
    bench.hands.connect("through")
    rename(bench, "Acme,VNA 9,1,1.0")
    station = StationSettings(name="a", resource=bench.simulator.resource, driver=make)
    with closing(connector(station)()) as driver:
        driver.prepare(SHORT, PARAMETERS)
        sweep, state = driver.sweep(PARAMETERS)
    assert abs(sweep.parameters["S21"]) == pytest.approx(1, abs=0.01)
    assert state.identity == "Acme,VNA 9,1,1.0"


def test_a_driver_that_does_not_exist_is_refused_with_those_that_do(tmp_path):
    with pytest.raises(ValueError, match="'znb', 'pna', 'ena' or 'cmt'"):
        make_settings(tmp_path, stations=[{"name": "a", "driver": "zva"}])


class WithoutTimeDomain:
    """A Copper Mountain analyser, on which each rejected query costs a time-out."""

    def __init__(self, rig):
        self.bench = rig(make="cmt")
        self.bench.hands.fault("no-time-domain")
        resource = self.bench.simulator.resource
        self.transcript = Transcript(resource, "@py")
        station = StationSettings(name="a", resource=resource, timeout_s=0.5)
        self.connect = connector(station, self.transcript)

    def asked_by_a_new_connection(self):
        self.transcript.lines.clear()
        with closing(self.connect()) as driver:
            self.unread = driver.state().unread
        return any("TIME:STAT?" in line for line in self.transcript.lines)


def test_rejected_queries_are_asked_once_of_each_analyser_and_stay_unread(rig):
    analyser = WithoutTimeDomain(rig)
    assert analyser.asked_by_a_new_connection()
    assert not analyser.asked_by_a_new_connection()
    assert analyser.unread == ("time domain", "time gate")
    analyser.bench.hands.fault("none")
    rename(analyser.bench, "CMT, M5065, SIMULATED, 26.1.0/2")
    assert analyser.asked_by_a_new_connection()
    assert analyser.unread == ()


def test_an_analyser_that_was_away_is_asked_again_since_it_may_have_a_new_option(rig):
    analyser = WithoutTimeDomain(rig)
    analyser.asked_by_a_new_connection()
    analyser.bench.hands.fault("silence")
    with pytest.raises(AnalyserError, match="did not answer"):
        analyser.connect()
    analyser.bench.hands.fault("none")
    assert analyser.asked_by_a_new_connection()
    assert analyser.unread == ()


def test_a_query_that_was_rejected_only_in_one_state_is_asked_again(rig, monkeypatch):
    analyser, run = WithoutTimeDomain(rig), Session._run

    def in_conflict(session, command):
        try:
            return run(session, command)
        except ScpiError:
            raise ScpiError(-221) from None

    with monkeypatch.context() as patch:
        patch.setattr(Session, "_run", in_conflict)
        analyser.asked_by_a_new_connection()
        assert analyser.unread
    analyser.bench.hands.fault("none")
    assert analyser.asked_by_a_new_connection()
    assert analyser.unread == ()
