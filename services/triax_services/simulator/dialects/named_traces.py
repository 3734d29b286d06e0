"""Traces that go by a name, as on the ZNB and the PNA."""

from triax_services.simulator.commands import Call, Commands, catalogue
from triax_services.simulator.scpi import Quoted, ScpiError

NAMED_TRACES = Commands()
_MOST_TRACES = 200


def define_trace(call: Call) -> None:
    name, parameter = call.arguments.text(), call.parameter(1)
    channel = call.analyser.channel(call.suffixes[0], create=True)
    if not name or "," in name or len(channel.traces) >= _MOST_TRACES:
        raise ScpiError(-224, name)
    channel.define(name, parameter)


@NAMED_TRACES.on("CALCulate#:PARameter:DELete:ALL")
def _delete_all(call: Call) -> None:
    for channel in call.analyser.channels.values():
        channel.traces, channel.selected, channel.group = {}, "", []


@NAMED_TRACES.on("CALCulate#:PARameter:CATalog[:EXTended]?")
def _catalogue(call: Call) -> Quoted:
    return catalogue([(name, trace.parameter) for name, trace in call.channel.traces.items()])


NAMED_TRACES.add(
    "CALCulate#:PARameter:SELect", lambda call: call.channel.select(call.arguments.text()), takes=2
)
NAMED_TRACES.add("CALCulate#:PARameter:SELect?", lambda call: Quoted(call.channel.selected))
NAMED_TRACES.add(
    "CALCulate#:PARameter:DELete[:NAME]",
    lambda call: call.channel.delete(call.arguments.text()),
    takes=1,
)
