"""The traces of analysers that know them by name.

We read only traces of our own, since a memory trace looks like a live one.
"""

from collections.abc import Sequence

from triax_services.instrument.drivers.driver import Traces
from triax_services.instrument.drivers.link import unquote


def trace_name(parameter: str) -> str:
    return f"Triax_{parameter}"


def parse_catalogue(catalogue: str) -> Traces:
    """Reads a list of names and parameters. `others` gets all the names, in capitals."""
    fields = [field.strip().upper() for field in unquote(catalogue).split(",")]
    pairs = list(zip(fields[::2], fields[1::2], strict=False))
    ours = {
        parameter: f"CALC1:PAR:SEL '{trace_name(parameter)}'"
        for name, parameter in pairs
        if name == trace_name(parameter).upper()
    }
    return Traces(ours, any_selected=bool(pairs), others=tuple(name for name, _ in pairs))


def delete_namesakes(traces: Traces, parameters: Sequence[str]) -> list[str]:
    """Gives the commands that delete traces of ours which somebody set to another parameter."""
    names = map(trace_name, parameters)
    return [f"CALC1:PAR:DEL '{name}'" for name in names if name.upper() in traces.others]
