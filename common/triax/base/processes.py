"""The names of the line's processes."""

ARCHIVER = "archiver"
ANALYSIS = "analysis"
ORCHESTRATOR = "orchestrator"
ALERTER = "alerter"
CONSOLE = "console"
IMPORTER = "importer"

SERVER_PROCESSES = (ARCHIVER, ANALYSIS, ORCHESTRATOR, ALERTER, CONSOLE)
"""The processes that every line server runs."""

PIPELINE = (ORCHESTRATOR, ANALYSIS, ALERTER)
"""The processes that should have caught up before the line stops."""


def instrument_name(station: str) -> str:
    return f"instrument-{station}"


def bench_importer_name(station: str) -> str:
    """Returns the name of a bench PC's importer, which needs one of its own on the bus."""
    return f"{IMPORTER}-{station}"
