import json

import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.events import note
from triax.base.errors import TriaxError
from triax.base.names import clean_name
from triax.messages import codec
from triax.messages.base import derive_id
from triax.messages.commands import Abort, VoidResult
from triax.messages.measuring import OrderDone
from triax.rf.analyser import AnalyserState, SweepSettings
from triax.rf.sweep import Sweep


def test_arrays_travel_as_raw_little_endian_doubles():
    sweep = Sweep(frequency_hz=[1.0, 2.0], parameters={"S21": [1 + 2j, 0.1 - 1e-300j]})
    body = codec.encode(OrderDone(id="1", at_s=0, order_id="o", station="s", sweep=sweep))
    assert bytes.fromhex("000000000000f03f0000000000000040") in body
    assert np.array_equal(codec.decode(body).sweep.parameters["S21"], [1 + 2j, 0.1 - 1e-300j])


def test_a_field_from_a_later_release_is_passed_over_and_a_later_version_is_refused():
    envelope = msgpack.unpackb(codec.encode(note(1)))
    envelope["data"]["colour"] = "red"
    assert codec.decode(msgpack.packb(envelope)) == note(1)
    with pytest.raises(TriaxError, match="upgrade Triax"):
        codec.decode(msgpack.packb(envelope | {"version": 2}))


@given(st.binary(max_size=200), st.integers(0, 100))
def test_damaged_bytes_give_a_message_or_our_own_error(junk, offset):
    body = codec.encode(note(1))
    try:
        message = codec.decode(body[:offset] + junk + body[offset + len(junk) :])
    except TriaxError:
        return
    assert message.TYPE == "void"


def test_ids_are_those_of_the_first_release():
    # printf "['batch', 'B001']" | sha256sum
    assert derive_id("batch", "B001") == "f3af4119cd2269c01cf1b01e"
    assert derive_id("ab", "c") != derive_id("a", "bc")


@pytest.mark.parametrize(
    ("now_s", "expired"), [(100, False), (110, False), (110.1, True), (96, False), (40, True)]
)
def test_a_command_expires_with_age_and_when_the_clock_jumps_back(now_s, expired):
    assert Abort(at_s=100, by="me", station="s").expired(now_s) is expired


@pytest.mark.parametrize("name", ["", "  ", "a\nb", "a\x00", "a\u2028b", "x" * 121, "\udc80"])
def test_names_that_no_label_could_hold_are_refused(name):
    with pytest.raises(ValueError, match="a name"):
        clean_name(name)


def test_a_name_is_trimmed_and_has_one_spelling():
    assert clean_name(' =<b>"c\u030c" ../1\r\n') == '=<b>"č" ../1'


def test_text_typed_in_another_code_page_travels_with_a_question_mark():
    reason = "voln\xfd kontakt".encode("cp1250").decode(errors="surrogateescape")
    command = VoidResult(by="QE 1", measurement_id="m", reason=reason)
    assert codec.decode(codec.encode(command)).reason == "voln? kontakt"


@pytest.mark.parametrize("readings", [{}, {"RF output": "1", 'a "gate"': "\\0,\n\xb5s"}])
def test_an_analysers_readings_are_read_as_a_text_and_as_the_map_of_format_2(readings):
    state = AnalyserState(
        identity="ZNB", settings=SweepSettings(), correction="off", readings=readings
    )
    done = OrderDone(id="1", at_s=0, order_id="o", station="s", analyser=state)
    envelope = msgpack.unpackb(codec.encode(done))
    stored = envelope["data"]["analyser"]
    assert json.loads(stored["readings"]) == done.model_dump()["analyser"]["readings"] == readings
    assert codec.decode(msgpack.packb(envelope)).analyser.readings == readings
    stored["readings"] = readings
    assert codec.decode(msgpack.packb(envelope)).analyser.readings == readings
    for damaged in ('{"RF output"', "[]", '{"RF output": 1}'):
        stored["readings"] = damaged
        with pytest.raises(TriaxError, match="not a valid message"):
            codec.decode(msgpack.packb(envelope))
