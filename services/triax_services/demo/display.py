"""What the demo shows in the terminal: a line for each sample, batch and alert."""

from rich.text import Text

from triax.base.units import format_hz, format_margin
from triax.messages.alerts import AlertChanged
from triax.messages.base import Message
from triax.messages.batches import BatchSummary
from triax.messages.measuring import Result
from triax_services.cli.output import plain, terminal, verdict_text


class Display:
    def __init__(self, station: str, repeats: int, *, quiet: bool) -> None:
        self._station, self._repeats = station, repeats
        self._terminal = terminal()
        self._terminal.quiet = quiet
        self._results: list[Result] = []
        self._alerts: list[AlertChanged] = []

    def say(self, *parts: str | Text) -> None:
        line = Text("  ").join(plain(part) if isinstance(part, str) else part for part in parts)
        self._terminal.print(line, soft_wrap=True)

    def show(self, message: Message) -> None:
        match message:
            case Result() if message.labels.station == self._station:
                self._results.append(message)
                if message.labels.repeat == self._repeats or message.judgement.verdict == "invalid":
                    self._show_sample()
            case BatchSummary():
                worst = f"worst margin {format_margin(message.worst_margin_db)} at {format_hz(message.worst_hz)}"
                details = [worst] if message.worst_margin_db is not None else []
                self.say(
                    message.batch, verdict_text(message.disposition), *details, *message.reasons
                )
            case AlertChanged(state="open", revision=1):
                self._alerts.append(message)
                self._show_alert(message)

    def recap(self, most: int = 6) -> None:
        if self._alerts:
            self.say("\nThe first alerts, in the order they came:")
        for alert in self._alerts[:most]:
            self._show_alert(alert)

    def _show_alert(self, alert: AlertChanged) -> None:
        style = "bold white on red" if alert.severity == "critical" else "bold black on yellow"
        self.say(Text(" ALERT ", style=style), *([alert.batch] if alert.batch else []), alert.title)

    def _show_sample(self) -> None:
        cells = []
        for judgement in (result.judgement for result in self._results):
            figure = (
                f"{judgement.margin_db:+5.1f}"
                if judgement.margin_db is not None
                else "; ".join(judgement.reasons)
            )
            cells.append(Text.assemble(verdict_text(judgement.verdict), " ", plain(figure)))
        labels = self._results[-1].labels
        self.say(Text.assemble(plain(f"{labels.batch}  sample {labels.sample}", "dim")), *cells)
        self._results = []
