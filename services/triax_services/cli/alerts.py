"""`triax alerts` lists and acknowledges alerts, and tests their delivery."""

from contextlib import ExitStack, closing
from typing import Annotated

import typer

from triax.archive.alerts import alert_history, alert_ids, standing_alerts
from triax.archive.opening import open_archive
from triax.archive.reader import Archive
from triax.base.errors import TriaxError
from triax.base.times import format_time
from triax.base.units import format_margin
from triax.bus.connection import open_line
from triax.messages.alerts import Acknowledge
from triax.views import base as views
from triax.views.alert import AlertHistory, Happening
from triax_services.alerter.notifications import trial_notification
from triax_services.alerter.sending import Sender
from triax_services.cli.line_options import (
    ByOption,
    DataDirOption,
    SettingsOption,
    find_settings,
    line_archive,
    typed,
    who,
)
from triax_services.cli.output import Cell, JsonFlag, plain, print_json, print_table, say

app = typer.Typer(help="List and acknowledge alerts, and test their delivery.")

_SHORT_ID = 8
_SHORTEST_ID = 4


@app.command("list")
def list_(
    everything: Annotated[
        bool, typer.Option("--all", help="Also those that have cleared.")
    ] = False,
    last: Annotated[
        int | None, typer.Option(min=1, max=10**9, metavar="N", help="Only the latest.")
    ] = None,
    settings: SettingsOption = None,
    data_dir: DataDirOption = None,
    as_json: JsonFlag = False,
) -> None:
    """List the alerts that stand, oldest first."""
    with line_archive(settings, data_dir) as archive:
        found = list(archive.alerts(last=last)) if everything else standing_alerts(archive)
        alerts = [alert_history(archive, each.alert_id) for each in found[-(last or 0) :]]
    if as_json:
        # It has both kinds of time.
        print_json(*(each.model_dump() | views.as_json(each) for each in alerts))
    elif alerts:
        columns = ("Id", "As of", "Kind", "State", "By", "Batch", ">Margin", "Alert")
        print_table(columns, map(_row, alerts))
    else:
        say("There has been no alert." if everything else "No alert stands.")


@app.command()
def show(
    id_: Annotated[str, typer.Argument(metavar="ID", help="As `triax alerts list` shows it.")],
    settings: SettingsOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Show all that has happened to an alert."""
    with line_archive(settings, data_dir) as archive:
        history = _find(archive, id_).history
    print_table(("Time", "What", "By", "Words"), map(_history_row, history))


@app.command()
def ack(
    ids: Annotated[
        list[str], typer.Argument(metavar="ID...", help="As `triax alerts list` shows them.")
    ],
    comment: Annotated[str, typer.Option(metavar="TEXT", help="What was done about it.")] = "",
    by: ByOption = None,
    settings: SettingsOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Acknowledge alerts, or add a comment to those that are acknowledged or cleared."""
    found = find_settings(settings, data_dir)
    with open_archive(found) as archive:
        chosen = {alert.alert_id: alert for alert in (_find(archive, each) for each in ids)}
    with open_line(found) as line:
        for alert in chosen.values():
            answer = line.ask(typed(Acknowledge, by, alert_id=alert.alert_id, comment=comment))
            say(f"{alert.title}: {answer.text}")


@app.command("test")
def try_delivery(
    to: Annotated[str | None, typer.Option(metavar="NAME", help="Only this destination.")] = None,
    by: ByOption = None,
    settings: SettingsOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Send a test alert to each destination. The line need not be running."""
    found = find_settings(settings, data_dir)
    if not (known := found.alerts.destinations):
        raise TriaxError(
            "the settings have no [[alerts.destinations]], "
            "so alerts show only in the console and here"
        )
    if not (chosen := [each for each in known if to in (None, each.name)]):
        names = ", ".join(each.name for each in known)
        raise TriaxError(f"there is no destination {to!r}; the settings have: {names}")
    trial = trial_notification(found.site, found.console.url, who(by))
    with ExitStack() as stack:
        sendings = {
            each.name: stack.enter_context(closing(Sender(found.alerts.timeout_s))).send(
                each, trial
            )
            for each in chosen
        }
        problems = {name: sending.result().problem for name, sending in sendings.items()}
    for name in (name for name, problem in problems.items() if not problem):
        say(f"{name}: sent")
    if unsent := found.alerts.unsent_kinds:
        say(f"No destination takes these alerts: {', '.join(unsent)}.")
    if failures := [f"{name} ({problem})" for name, problem in problems.items() if problem]:
        raise TriaxError(f"could not send to {', '.join(failures)}")


def _row(alert: AlertHistory) -> list[Cell]:
    state, since_s = alert.state, alert.cleared_at_s or alert.acknowledged_at_s
    return [
        alert.alert_id[:_SHORT_ID],
        format_time(alert.worded_at_s),
        plain(alert.kind, "bold red" if alert.severity == "critical" else "yellow"),
        f"{state} {format_time(since_s)}" if since_s else state,
        alert.by,
        alert.batch,
        format_margin(alert.margin_db),
        alert.title,
    ]


def _history_row(each: Happening) -> list[str]:
    words = f"{each.title}. {each.text}" if each.change in ("raised", "reworded") else each.comment
    return [format_time(each.at_s), each.change, each.by, words]


def _find(archive: Archive, start: str) -> AlertHistory:
    if len(start) < _SHORTEST_ID or len(matches := alert_ids(archive, start.lower())) > 1:
        raise TriaxError(
            f"{start!r} is too short to name one alert; "
            "`triax alerts list --json` has the whole ids"
        )
    if not matches:
        raise TriaxError(f"no alert has the id {start!r}; see `triax alerts list`")
    return alert_history(archive, matches[0])
