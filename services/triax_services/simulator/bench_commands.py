"""The private `SIM:` commands, which do what an operator does at the bench."""

from dataclasses import fields
from typing import cast, get_args

from triax_services.simulator import faults
from triax_services.simulator.calibration import calibrate_faultlessly
from triax_services.simulator.commands import MANY, Call, Commands
from triax_services.simulator.layout import Layout
from triax_services.simulator.plant import Seating
from triax_services.simulator.samples import METHODS, has_position
from triax_services.simulator.scpi import ScpiError
from triax_services.simulator.standards import ONE_PORT_STANDARDS

BENCH_COMMANDS = Commands()
_HIGHEST_NUMBER = 10**9


def _choice(call: Call, index: int, choices: tuple[str, ...], default: str | None = None) -> str:
    if default is not None and index >= len(call.arguments):
        return default
    word = call.arguments.name(index).lower()
    if word not in choices:
        raise ScpiError(-224, f"'{word[:20]}' is none of {', '.join(choices)}")
    return word


@BENCH_COMMANDS.on("SIM:CONNect", takes=MANY)
def _connect(call: Call) -> None:
    what = _choice(call, 0, ("unit", *ONE_PORT_STANDARDS, "through", "check-standard"))
    ports = call.ports(1, least=0)
    if what == "through" and len(ports) not in (0, 2):
        raise ScpiError(-224, "a through joins two ports")
    default = (1, 2) if what == "through" else range(1, call.analyser.make.ports + 1)
    call.analyser.bench.connect(what, ports or default)


@BENCH_COMMANDS.on("SIM:MOUNt", takes=6)
def _mount(call: Call) -> None:
    arguments = call.arguments
    method = _choice(call, 2, METHODS, "tube-in-tube")
    position = arguments.name(3).lower() if len(arguments) > 3 else ""
    if not has_position(method, position):
        raise ScpiError(-224, f"{method} has no position '{position}'")
    call.analyser.bench.mount(
        arguments.integer(0, _HIGHEST_NUMBER),
        arguments.integer(0, _HIGHEST_NUMBER, 1),
        method,
        position,
        cast("Seating", _choice(call, 4, get_args(Seating), "good")),
        arguments.number(-60, 60, "DB", 5) if len(arguments) > 5 else 0.0,
    )


@BENCH_COMMANDS.on("SIM:DRIFt", takes=1)
def _drift(call: Call) -> None:
    call.analyser.bench.drift_db += call.arguments.number(-40, 40, "DB")


@BENCH_COMMANDS.on("SIM:BUILd", takes=len(fields(Layout)))
def _build(call: Call) -> None:
    figures = (call.arguments.number(0, 1e6, index=index) for index in range(len(call.arguments)))
    layout = Layout(*figures)
    if (
        min(layout.cable_permittivity, layout.tube_permittivity, layout.cable_ohm, layout.tube_ohm)
        < 1
    ):
        raise ScpiError(-222, "a permittivity or an impedance is under 1")
    call.analyser.bench.layout = layout


@BENCH_COMMANDS.on("SIM:ATTenuate", takes=2)
def _attenuate(call: Call) -> None:
    port = call.arguments.integer(1, call.analyser.make.ports)
    call.analyser.bench.attenuators_db[port - 1] = call.arguments.number(0, 100, "DB", 1)


@BENCH_COMMANDS.on("SIM:CROSstalk", takes=1)
def _crosstalk(call: Call) -> None:
    call.analyser.bench.crosstalk_db = call.arguments.number(-300, 0, "DB")


@BENCH_COMMANDS.on("SIM:CALibrate", takes=MANY)
def _calibrate(call: Call) -> None:
    calibrate_faultlessly(call.analyser, call.analyser.channel(1), call.ports(least=0) or (1, 2))


BENCH_COMMANDS.add("SIM:UNPLug", lambda call: call.analyser.bench.unplug(call.ports()[0]), takes=1)
BENCH_COMMANDS.add(
    "SIM:FAULt", lambda call: faults.cause(call.analyser, _choice(call, 0, faults.FAULTS)), takes=1
)
