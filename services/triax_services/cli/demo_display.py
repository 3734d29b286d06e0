"""What the demo shows in the terminal: a line for each sample, batch and alert."""

from collections.abc import Sequence
from pathlib import Path

from rich.text import Text

from triax.base.context import format_context
from triax.base.units import format_hz, format_margin
from triax.messages.alerts import AlertChanged
from triax.messages.base import Message
from triax.messages.batches import BatchSummary
from triax.messages.drift import DriftAssessed
from triax.messages.measuring import Result
from triax.recipes.model import Recipe
from triax.settings.line import Settings
from triax.views.batch import as_shown
from triax_services.cli.output import plain, terminal, verdict_text
from triax_services.demo.guest_bench import HINT
from triax_services.demo.line import GUEST_STATION, OPERATED_STATION, DemoTotals

_ALERTS_RECAPPED = 6


def _servers(settings: Settings) -> str:
    """Says whether InfluxDB and Grafana take part, and how to get them."""
    influx = "takes no part, as no influxd 1.x was found (Debian's package influxdb has one)"
    grafana = "takes no part; with Docker, `make boards` runs the demo into InfluxDB and Grafana"
    return (
        f"InfluxDB: {settings.influx.url if settings.influx else influx}\n"
        f"Grafana:  {settings.grafana.url if settings.grafana else grafana}"
    )


class DemoDisplay:
    """Prints the demo's progress, unless it is `quiet`."""

    def __init__(self, recipe: Recipe, *, quiet: bool) -> None:
        self._recipe = recipe
        self._terminal = terminal()
        self._terminal.quiet = quiet
        self._results: list[Result] = []
        self._alerts: list[AlertChanged] = []
        self._has_named_suspect = False

    def started(self, settings: Settings) -> None:
        self._say(
            f"A simulated line tests {self._recipe.name}. "
            "The figures are margins to the limit, in dB.\n"
            f"{_servers(settings)}\n"
            f"Data:     {settings.data_dir}\n"
        )

    def _say(self, *parts: str | Text) -> None:
        line = Text("  ").join(plain(part) if isinstance(part, str) else part for part in parts)
        self._terminal.print(line, soft_wrap=True)

    def show(self, message: Message) -> None:
        match message:
            case Result() if message.labels.station == OPERATED_STATION:
                self._results.append(message)
                is_last = message.labels.repeat == self._recipe.repeats
                if is_last or message.judgement.verdict == "invalid":
                    self._show_sample()
            case BatchSummary():
                self._show_batch(message)
            case DriftAssessed():
                self._show_suspect(message)
            case AlertChanged(state="open", revision=1):
                self._alerts.append(message)
                self._show_alert(message)

    def batches_done(self, waiting: Sequence[str]) -> None:
        if self._alerts:
            self._say("\nThe first alerts, in the order they came:")
        for alert in self._alerts[:_ALERTS_RECAPPED]:
            self._show_alert(alert)
        if waiting:
            self._say(f"\nHeld, and waiting for a decision: {', '.join(waiting)}")

    def invite(self, settings: Settings) -> None:
        self._say(
            f"\nThe line keeps running until Ctrl-C. Take over {GUEST_STATION} in the console.\n"
            f"{HINT}\n"
            # No sooner, since a calibration would expire at once while the clock leaps.
            f"Console:  {settings.console.url}\n"
            f"{_servers(settings)}"
        )

    def ended(self, totals: DemoTotals, folder: Path) -> None:
        batches = "1 batch" if totals.batches == 1 else f"{totals.batches} batches"
        sweeps = "1 sweep" if totals.sweeps == 1 else f"{totals.sweeps} sweeps"
        self._say(f"\n{batches}, {sweeps}. See them with: triax results --data-dir {folder}")

    def _show_batch(self, summary: BatchSummary) -> None:
        details = list(as_shown(summary.reasons))
        if summary.worst_margin_db is not None:
            margin = format_margin(summary.worst_margin_db)
            details.insert(0, f"worst margin {margin} at {format_hz(summary.worst_hz)}")
        if summary.context:
            details.append(format_context(summary.context))
        self._say(summary.batch, verdict_text(summary.disposition), *details)

    def _show_suspect(self, assessed: DriftAssessed) -> None:
        """Shows the evidence against a suspect, the first time that one is named."""
        for band in assessed.bands:
            if band.suspect and not self._has_named_suspect:
                self._has_named_suspect = True
                mark = Text(" CAUSE ", style="bold black on yellow")
                self._say(mark, assessed.batch, band.evidence)

    def _show_alert(self, alert: AlertChanged) -> None:
        style = "bold white on red" if alert.severity == "critical" else "bold black on yellow"
        self._say(
            Text(" ALERT ", style=style), *([alert.batch] if alert.batch else []), alert.title
        )

    def _show_sample(self) -> None:
        cells = []
        for judgement in (result.judgement for result in self._results):
            if judgement.margin_db is None:
                figure = "; ".join(judgement.reasons)
            else:
                figure = f"{judgement.margin_db:+5.1f}"
            cells.append(Text.assemble(verdict_text(judgement.verdict), " ", plain(figure)))
        labels = self._results[-1].labels
        self._say(Text.assemble(plain(f"{labels.batch}  sample {labels.sample}", "dim")), *cells)
        self._results = []
