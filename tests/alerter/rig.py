"""The alerter without its loop and its socket, on a real archive. A test gives records and time."""

import math

from tests.support.drifting import summary
from tests.support.line import make_settings
from triax.archive.writer import ArchiveWriter
from triax.base.errors import RefusedError
from triax.messages.alerts import Acknowledge, AlertChanged
from triax.messages.roster import ProcessState
from triax.operations.dispatch import perform
from triax_services.alerter.service import Alerter
from triax_services.analysis.drift import DriftWatch


class AlerterRig:
    """With `forgetful`, each step is taken by an alerter that has just been started."""

    def __init__(self, folder, forgetful=False):
        self.settings = make_settings(
            folder,
            stations=[{"name": "bench-1"}],
            alerts={"silent_s": 1e9, "disk_free_gb": 0},
            drift={"baseline_batches": 20},
        )
        self.settings.data_dir.mkdir(exist_ok=True)
        self.now_s, self.changes, self._forgetful = 1000.0, [], forgetful
        self.archive = ArchiveWriter(self.settings.archive_path, lambda: self.now_s)
        self.before_storing = lambda: None
        self._charts = DriftWatch(self.archive, self.settings.drift)
        self._start()

    def add(self, *messages):
        with self.archive.transaction():
            for message in messages:
                self.archive.append(message)

    def hear(self, *messages):
        """The alerter looks after each. Gives the changes as (kind, state)."""
        news = []
        for message in messages:
            self.add(message)
            news += self.tick()
        return news

    def tick(self, seconds=0):
        self.now_s += seconds
        self.archive.pass_time()
        if self._forgetful:
            self.restart()
        for _ in range(2):  # a second look must change nothing
            self.alerter.step([])
        return self._news()

    def chart(self, *records):
        """Has the analysis assess each, and the alerter look after that."""
        news = []
        for record in records:
            self.add(record)
            for messages in self._charts.catch_up():
                self.add(*messages)
            news += self.tick()
        return news

    def batches(self, margins_db, first=1):
        numbered = enumerate(margins_db, first)
        return self.chart(*(summary(n, each, rises_db={2: 10 - each}) for n, each in numbered))

    def acknowledge(self, alert, by="supervisor"):
        answer = self._perform(Acknowledge(by=by, alert_id=alert.alert_id, comment="sorted"))
        self._news()
        return answer.text

    def restart(self):
        """As after a kill."""
        self.alerter.client._heard_s = -math.inf
        self.alerter.close()
        self._start()

    def close(self):
        self.alerter.close()
        self.archive.close()

    def _start(self):
        def ask(command):
            self.before_storing()
            return self._perform(command)

        self.alerter = Alerter(self.settings)
        self.alerter.now_s = lambda: self.now_s
        self.alerter.client._heard_s, self.alerter.client.ask = math.inf, ask

    def _perform(self, command):
        dated = command.model_copy(update={"at_s": self.now_s})
        answer = perform(self.archive, dated, self.settings)
        if not answer.ok:
            raise RefusedError(answer.text)
        return answer

    def _news(self):
        news = list(self.archive.messages(AlertChanged))[len(self.changes) :]
        self.changes += news
        return states(news)


def states(changes):
    return [(each.kind, each.state) for each in changes]


def member(name, alive=True, behind=0, **status):
    return ProcessState(name=name, alive=alive, silent_s=0, behind=behind, status=status)
