"""Connecting, and replies that no simulated analyser gives, from a scripted server."""

import socket
import threading
from contextlib import closing, contextmanager, suppress

import pytest

from tests.support.simulated import LAH, PARAMETERS
from triax_services.instrument.drivers import AnalyserError, connect
from triax_services.instrument.drivers.identify import driver_for
from triax_services.instrument.drivers.link import Link


@contextmanager
def scripted(*replies):
    """Answers each line with the next reply, and then says no more."""

    def serve():
        connection, _ = listener.accept()
        with suppress(OSError), connection, connection.makefile("rb") as lines:
            script = iter(replies)
            for _ in lines:
                connection.sendall(next(script, b""))

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, daemon=True).start()
        yield f"TCPIP::127.0.0.1::{listener.getsockname()[1]}::SOCKET"


@pytest.mark.parametrize(
    ("identity", "name"),
    [
        ("Rohde-Schwarz,ZNB8-4Port,1311601044103158,2.86", "Znb"),
        ("Keysight Technologies,N5242A,MY48420869,A.10.65.01", "Pna"),
        ("Agilent Technologies,E8364B,MY1,A.07.50", "Pna"),
        ("Keysight Technologies,E5080B,MY1,A.14", "Pna"),
        ("Agilent Technologies,E5071C,MY46108981,A.11.08", "Ena"),
        ("Rohde-Schwarz,ZNA26-4Port,1332450064101234,2.60", "Znb"),
        ("Rohde-Schwarz,ZNLE6-2Port,1323001262101234,1.41", "Znb"),
        ("Keysight Technologies,P5004B,MY1,A.15.20.07", "Pna"),
        ("Keysight Technologies,P9374A,MY1,A.13.30", "Pna"),
        ("CMT, M5065, 23047001, 25.3.1/2", "CopperMountain"),
    ],
)
def test_the_identity_picks_the_driver(identity, name):
    assert driver_for(identity).__name__ == name


@pytest.mark.parametrize(
    ("reply", "words"),
    [
        (b"Keysight Technologies,34465A,MY1,A.02\n", "no driver for 'Keysight Technologies,34465A"),
        (b"Rohde&Schwarz,FSV-7,1,3.40\n", "no driver for"),
        (b"Rohde-Schwarz,ZND-2Port,1,3.10\n", "key driver with one of znb, pna, ena, cmt"),
        (b"Bench 3\n", "'Bench 3' is not maker, model"),
        (b"", "did not answer within 0.3 s"),
    ],
)
def test_something_else_at_the_address_is_named(reply, words):
    with scripted(reply) as resource, pytest.raises(AnalyserError, match=words):
        connect(resource, timeout_s=0.3)


def test_a_wrong_resource_or_library_is_named():
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        resource = f"TCPIP::127.0.0.1::{deaf.getsockname()[1]}::SOCKET"
        with pytest.raises(AnalyserError, match=r"cannot reach the analyser .* switched on"):
            connect(resource)
        with pytest.raises(AnalyserError, match="cannot load the VISA library"):
            connect(resource, visa_library="@nothing")
    with pytest.raises(AnalyserError, match="is no VISA resource"):
        connect("my analyser")


@pytest.mark.parametrize(
    ("reply", "words"),
    [
        (b"#216" + bytes(16) + b"\n", "a block of 16 bytes, not 8"),
        (b"#18" + bytes(8) + b"more\n", "longer than it says"),
        (b"#0" + bytes(8) + b"\n", "begins no binary block"),
        (b"1.0\n", "begins no binary block"),
        (b"#18" + bytes(4), "did not answer"),
    ],
)
def test_a_wrong_block_is_refused(reply, words):
    with scripted(reply) as resource, pytest.raises(AnalyserError, match=words):
        Link(resource, 0.3, "@py").values(["DATA?"], 1, binary=True)


def test_a_missing_reply_in_a_chain_does_not_shift_the_others():
    with (
        scripted(b"'a;b';2\n") as resource,
        pytest.raises(AnalyserError, match="2 replies to 3 queries"),
    ):
        Link(resource, 30, "@py").ask(["A?", "B?", "C?"])


def test_an_unknown_query_is_told_from_a_late_reply():
    rejected = (b"", b'-113,"Undefined header"\n', b'+0,"No error"\n')
    with scripted(*rejected) as resource, closing(Link(resource, 0.3, "@py")) as link:
        assert not link.knows("A?")
    with scripted(b"", b"1;0\n") as resource, pytest.raises(AnalyserError, match="makes no sense"):
        Link(resource, 0.3, "@py").knows("A?")


def test_a_connection_that_closes_during_a_sweep_is_reported_as_lost(rig):
    bench = rig(speed=0.001)
    bench.driver.prepare(LAH, PARAMETERS)
    stopping = threading.Timer(0.05, bench.simulator.__exit__)
    with pytest.raises(AnalyserError, match="was lost"):
        bench.driver.sweep(PARAMETERS, lambda _: stopping.start())
    stopping.join()
