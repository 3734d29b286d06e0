"""The alerter without its loop, to which a test hands events and time."""

from tests.support.drifting import summary
from tests.support.line import make_settings
from triax.messages import codec
from triax.bus.outbox import Outbox
from triax.messages.alerts import Acknowledge
from triax.messages.roster import ProcessState
from triax_services.alerter.service import Alerter
from triax_services.analysis.drift import DriftWatch


class AlerterRig:
    """The alerter without its loop, and the drift charts that feed it."""

    def __init__(self, folder):
        self.settings = make_settings(
            folder, stations=[{"name": "bench-1"}], drift={"baseline_batches": 20}
        )
        self.alerter, self.changes = Alerter(self.settings), []
        self.charts = DriftWatch(Outbox().state, self.settings.drift, self.hear)

    def hear(self, *messages):
        """Each comes twice, as it may on the bus. Gives the changes as (kind, state)."""
        for message in messages:
            self.alerter.handle(message)
            self.alerter.handle(message)
        return self._news()

    def acknowledge(self, alert, by="supervisor"):
        answer = self.alerter.handle(Acknowledge(by=by, alert_id=alert.alert_id, comment="sorted"))
        self._news()
        return answer

    def tick(self, behind=0):
        self.alerter.client.roster = {"alerter": member("alerter", behind=behind)}
        self.alerter.tick()
        return self._news()

    def restart(self):
        self.alerter.client.outbox.drop_acknowledged()
        self.alerter.close()
        self.alerter = Alerter(self.settings)

    def batches(self, margins_db, first=1):
        before = len(self.changes)
        for number, margin_db in enumerate(margins_db, first):
            self.charts.on_summary(summary(number, margin_db, rises_db={2: 10 - margin_db}))
        return states(self.changes[before:])

    def _news(self):
        outbox = self.alerter.client.outbox
        events = outbox.unsent()
        if events:
            outbox.acknowledge(events[-1].seq)
        news = [codec.decode(event.body) for event in events]
        self.changes += news
        return states(news)


def states(changes):
    return [(each.kind, each.state) for each in changes]


def member(name, alive=True, behind=0, **status):
    return ProcessState(name=name, alive=alive, silent_s=0, behind=behind, status=status)
