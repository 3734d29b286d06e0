"""Stories in which people do anything in any order, and the model says which parts may ship."""

import sys
from collections import Counter
from contextlib import closing
from copy import deepcopy
from dataclasses import replace
from datetime import UTC, datetime, time, timedelta

import hypothesis
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from tests.release.model import Decision, Lot, Model, Sweep
from tests.release.plant import DUE_STATION, RECIPES, Plant
from triax.archive.batches import BatchFilter, derived_batch, find_batches, waiting_batches
from triax.messages import commands
from triax.messages.batches import ReleaseChanged
from triax.messages.decisions import Concession
from triax.messages.products import ApproveRevision

STEPS = 20
PER_SEED = 10
"""After so many stories Hypothesis mostly varies those that it has told, which finds less."""
STATIONS = ("bench-1", "bench-2")
LOSS_DB = 4
QUANTITY = 10
GOOD, NARROW, BAD, INVALID = 10, 2, -3, None
"""True margins. A narrow part fails the strict limit, and a lossy lead lets a bad one pass."""


def one_of(*values):
    """The first is the plainest. One that is named twice comes twice as often."""
    return st.sampled_from(values)


def booleans(one_in):
    return one_of(*[False] * (one_in - 1), True)


PART = one_of(*[GOOD] * 6, BAD, BAD, NARROW, INVALID)
STATION = one_of(STATIONS[0], *STATIONS)
PERSON = one_of("Eva", "eva", "Jan")
LIMIT = one_of(*["usual"] * 6, "strict", "lax", "none")
WHICH = one_of(*range(12))
"""Chooses among what there is, counted from the newest."""
RUN = st.fixed_dictionaries(
    {
        "parts": st.tuples(PART, PART),
        "names": one_of(*[("1", "2")] * 3, ("SN1", "2"), ("1", "SN1"), ("SN2", "SN1")),
        "stations": st.tuples(STATION, STATION),
        "source": one_of(*["checked"] * 4, "unchecked", "half", "import", "lost", "reference"),
    }
)


def chosen(which, *choices):
    """Takes from the first of these lists that has anything, and now and then from the last."""
    some = [each for each in choices if each]
    among = some[-1 if which >= 9 else 0] if some else [None]
    return among[-1 - which % len(among)]


class Story(RuleBasedStateMachine):
    """Each rule does one thing to the plant and, if the plant has taken it, to the model."""

    tally = Counter()  # noqa: RUF012 (all stories count together)

    def __init__(self):
        super().__init__()
        self.plant, self.model, self.backup = Plant(), Model(), None
        self.lossy = set()
        self.dialogs = {}
        """For each lot: the version and the model's state when somebody opened its dialog."""
        self.told = {}
        self.serial = 0

    def teardown(self):
        with closing(self.plant):
            if self.lots and not sys.exception():
                self.clear_the_desk()

    @property
    def lots(self):
        return list(self.model.lots.values())

    @initialize(run=RUN, is_lossy=booleans(4), backs_up=booleans(4))
    def begin(self, run, is_lossy, backs_up):
        self.tally["stories"] += 1
        self.lossy = {STATIONS[0]} if is_lossy else set()
        self._run(self._new_name(), "usual", run)
        if backs_up:
            self.back_up()

    @rule(limit=one_of("usual", "usual", "strict", "lax", "none"))
    def approve(self, limit):
        answer = self.plant.ask(ApproveRevision, "Eva", recipe=RECIPES[limit], reason="drawing")
        assert answer.ok == (self.model.approved[-1:] != [limit])
        self.model.approved.append(limit)

    @rule(run=RUN, limit=LIMIT, is_approved=booleans(2))
    def make_a_lot(self, run, limit, is_approved):
        if is_approved:
            self.approve(limit)
        self._run(self._new_name(), limit, run)

    @rule(which=WHICH, run=RUN)
    def use_a_name_again(self, which, run):
        lot = chosen(which, self.lots)
        self._run(lot.name.swapcase() if which % 3 else lot.name, lot.limit, run)

    @rule(which=WHICH, run=RUN, limit=st.none() | LIMIT, then=one_of("", "release", "repeat"))
    def retest(self, which, run, limit, then):
        """A supervisor may release the first lot at once, and a further repeat may follow that."""
        name, first = self._new_name(), chosen(which, self.lots)
        self._run(name, limit, run, "retest", first)
        if then:
            self._decide(first, "release", "Jan")
        if then == "repeat" and (lot := self.model.lot(name)) and not lot.is_imported:
            self._measure(lot, "1", BAD, STATIONS[0])

    @rule(which=WHICH, run=RUN, limit=st.none() | LIMIT, is_decided=one_of(True, True, False))
    def rework(self, which, run, limit, is_decided):
        if is_decided:
            first = chosen(which, list(filter(self.model.needs_a_person, self.lots)), self.lots)
            self._decide(first, "rework", "Eva")
        else:
            first = chosen(which, [each for each in self.lots if each.decisions], self.lots)
        self._run(self._new_name(), limit, run, "rework", first)

    @precondition(lambda self: any(lot.first for lot in self.lots))
    @rule(which=WHICH)
    def scrap_a_first_lot(self, which):
        self._decide(chosen(which, [lot.first for lot in self.lots if lot.first]), "scrap", "Jan")

    @rule(which=WHICH, other=WHICH, kind=one_of("retest", "rework"))
    def link(self, which, other, kind):
        lot = chosen(which, [each for each in self.lots if not each.first], self.lots)
        first = chosen(other, [each for each in self.lots if each is not lot], self.lots)
        follows = commands.Follows(kind=kind, first=first.name.lower())
        if self.plant.ask(commands.LinkBatch, batch=lot.name, follows=follows).ok:
            self._link(lot, kind, first)

    @rule(which=WHICH, sample=one_of(*"213"), part=PART, station=STATION, is_late=booleans(4))
    def measure(self, which, sample, part, station, is_late):
        """A sweep for a closed lot is one that an outbox has kept."""
        lots = [each for each in self.lots if not each.is_imported]
        lot = chosen(which, [each for each in lots if not each.is_closed], lots)
        if lot:
            self._measure(lot, sample, part, station, is_late)

    @precondition(lambda self: not all(lot.is_judged for lot in self.lots))
    @rule()
    def judge(self):
        for lot in self.lots:
            self._judge(lot)

    @precondition(lambda self: not all(lot.is_closed for lot in self.lots))
    @rule(which=WHICH)
    def abort(self, which):
        lot = chosen(which, [each for each in self.lots if not each.is_closed])
        assert self.plant.ask(commands.CloseBatch, batch=lot.name, abort_reason="no cable").ok
        lot.closed_at_s = self.plant.now_s
        lot.hold("aborted")

    @rule(which=WHICH, by=PERSON, again=st.none() | one_of(GOOD))
    def void(self, which, by, again):
        sweeps = [(lot, each) for lot in self.lots for each in lot.sweeps if not each.voided_by]
        if not sweeps:
            return
        lot, sweep = chosen(which, [(a, b) for a, b in sweeps if b.fails()], sweeps)
        self._judge(lot)
        fields = {"measurement_id": sweep.id, "reason": "loose", "supervisor": True}
        is_hidden = sweep.had_failed and not sweep.fails() and self.model.is_unapproved(lot)
        assert self.plant.ask(commands.VoidResult, by, **fields).ok != is_hidden
        if is_hidden:
            return
        sweep.voided_by, sweep.failed_alone = by.casefold(), sweep.fails()
        lot.news += 1
        if again and not lot.is_imported:
            self._measure(lot, sweep.sample, again, sweep.station)

    @precondition(lambda self: any(each.failed_alone for lot in self.lots for each in lot.sweeps))
    @rule(which=WHICH, by=PERSON)
    def confirm(self, which, by):
        voids = [(lot, each) for lot in self.lots for each in lot.sweeps if each.failed_alone]
        lot, sweep = chosen(which, voids)
        fields = {"batch": lot.name, "reason": "seen", "measurement_ids": [sweep.id]}
        answer = self.plant.ask(commands.ConfirmVoids, by, **fields)
        assert answer.ok == (by.casefold() != sweep.voided_by), "a void takes two people"
        if answer.ok:
            sweep.failed_alone = False
            lot.news += 1

    @rule(which=WHICH)
    def hold(self, which):
        lot, cause = chosen(which, self.lots), f"complaint {self._next()}"
        assert self.plant.ask(commands.HoldBatches, batches=[lot.name.lower()], reason=cause).ok
        lot.hold(cause)

    @rule(which=WHICH, by=PERSON, dialog=one_of("fresh", "fresh", "old", "none"))
    def release(self, which, by, dialog):
        self._decide(self._to_decide(which), "release", by, dialog)

    @rule()
    def clear_the_desk(self):
        """Each story ends so, since a fault may hide behind a batch that is held anyway."""
        self.judge()
        for station in sorted({each for lot in self.lots for each in lot.unchecked}):
            self.check(station)
        if any(lot.is_before_gap for lot in self.lots):
            self.review_the_gap()
        self.agrees()
        for lot in self.lots:
            if lot.is_closed and self.model.needs_a_person(lot):
                self._decide(lot, "release", "Ida")
                self.agrees()

    @rule(which=WHICH, kind=one_of("scrap", "rework"), dialog=one_of("fresh", "old", "none"))
    def reject(self, which, kind, dialog):
        self._decide(self._to_decide(which), kind, "Eva", dialog)

    @rule(which=WHICH, then=one_of("release", "rework"), dialog=one_of("old", "none", "fresh"))
    def decide_at_once(self, which, then, dialog):
        lot = self._to_decide(which)
        self.open_dialogs()
        self._decide(lot, "scrap", "Eva")
        self._decide(lot, then, "Jan", dialog)

    @rule(
        which=WHICH,
        by=PERSON,
        numbers=one_of(("C-7",), ("c-7",), ("C-7", "c-7")),
        parts=one_of(6, 6, 4, 0, 5000),
    )
    def concede(self, which, by, numbers, parts):
        for number in numbers:
            lot = self._to_decide(which)
            self._count(lot, parts)
            self._decide(lot, "concession", by, number=number)

    @rule(which=WHICH, parts=one_of(4, 6, 5000))
    def count(self, which, parts):
        self._count(chosen(which, self.lots), parts)

    @rule()
    def open_dialogs(self):
        for lot in self.lots:
            self.dialogs[lot.name] = self.plant.batch(lot.name).version, self.model.state(lot)

    @rule(which=WHICH, limit=one_of("strict", "usual", "lax", "none"))
    def rejudge(self, which, limit):
        lot = chosen(which, [each for each in self.lots if each.is_closed and each.is_judged])
        if lot and (sweeps := [each for each in lot.sweeps if not each.voided_by]):
            # A result that was voided while it passed counts again if it now fails.
            for each in lot.sweeps:
                if each.voided_by and not each.fails() and replace(each, limit=limit).fails():
                    sweeps.append(each)
                    each.failed_alone = True
            lot.was_rejudged = True
            results = [self.plant.result(each.id, each.read_db, limit) for each in sweeps]
            assert self.plant.ask(commands.StoreRevisions, results=results).ok
            for each in sweeps:
                each.had_failed |= each.fails()
            for each in (lot, *sweeps):
                each.limit = limit
            lot.news += 1

    @rule(station=STATION)
    def damage_a_lead(self, station):
        self.lossy.add(station)

    @rule(station=STATION)
    def check(self, station):
        """A station that has failed measures nothing until it is mended."""
        self.plant.check(station, passed=station not in self.lossy)
        self.model.note_bench(station, f"check {self._next()}" if station in self.lossy else "good")
        self.model.follow(self.plant.now_s)
        self.lossy.discard(station)

    @rule(station=STATION, how=one_of("as found", "unchecked", "lost", "reference"))
    def calibrate(self, station, how):
        """A new calibration takes a lead's loss in. A new reference proves nothing."""
        if how == "reference":
            self.plant.check(station, passed=True, is_reference=True)
            return
        if how == "as found":
            self.check(station)
        elif how == "lost":
            self.plant.lose_calibration(station)
        self.plant.calibrate(station)
        self.model.note_bench(station, "lost")
        self.lossy.discard(station)

    @rule(hours=one_of((1,), (9,), (30,), (-30,), (30, -30), (9000,)))
    def move_the_clock(self, hours):
        for each in hours:
            self.plant.now_s += each * 3600
            self.model.follow(self.plant.now_s)
            if each > 0:
                self._require_same_answers()  # as readers find a stopped line
            self.plant.archive.pass_time()

    @rule()
    def back_up(self):
        self.plant.back_up()
        self.backup = deepcopy(self.model)

    @precondition(lambda self: self.backup)
    @rule(is_reviewed=booleans(2))
    def restore(self, is_reviewed):
        self.plant.restore()
        self.model, self.told = deepcopy(self.backup), {}
        for lot in self.lots:
            lot.is_before_gap = lot.was_restored = True
        self.agrees()
        if is_reviewed:
            self.review_the_gap()

    @precondition(lambda self: any(lot.is_before_gap for lot in self.lots))
    @rule()
    def review_the_gap(self):
        assert self.plant.ask(commands.ReviewGap, "Eva", reason="all was repeated").ok
        for lot in self.lots:
            lot.is_before_gap = False

    @invariant()
    def agrees(self):
        self.model.follow(self.plant.now_s)
        archive, batches = self.plant.archive, self._require_same_answers()
        for batch in batches:
            if self.told.get(batch.batch) != batch:
                events = archive.messages(ReleaseChanged, subject=batch.batch_id)
                answers = [each.releasable for each in events]
                assert answers == [n % 2 == 0 for n in range(len(answers))], "an event is no change"
                assert len(answers) % 2 == batch.releasable, f"nobody has heard of {batch.batch}"
                self.told[batch.batch] = batch
            self.tally["may ship" if batch.releasable else "may not"] += 1
        batch = batches[self._next() % len(batches)]
        derived = vars(derived_batch(archive, batch.batch_id))
        outdated = [key for key, value in vars(batch).items() if value != derived[key]]
        assert not outdated, f"the stored batch is outdated: {outdated}"

    def _require_same_answers(self):
        model, batches = self.model, find_batches(self.plant.archive, BatchFilter())
        assert len(batches) == len(model.lots), "a name is one batch"
        for batch in batches:
            lot, what = model.lot(batch.batch), f"{batch.batch} ({batch.releasable_reason})"
            if batch.releasable:
                assert not model.is_bad_and_unsigned(lot), f"bad parts ship: {what}"
                assert model.may_ship(lot), f"doubted parts ship: {what}"
            else:
                assert not model.may_ship(lot), f"sound parts do not ship: {what}"
        waiting = {each.batch for each in waiting_batches(self.plant.archive)}
        needy = {lot.name for lot in self.lots if model.needs_a_person(lot)}
        assert waiting == needy, f"{waiting} wait, and {needy} need a person"
        return batches

    def _next(self):
        self.serial += 1
        return self.serial

    def _new_name(self):
        return f"K-{self._next()}"

    def _run(self, name, limit, run, kind=None, first=None):
        """Measures the samples of a lot, which is opened unless it is open."""
        plant, model, is_import = self.plant, self.model, run["source"] == "import"
        follows = kind and commands.Follows(kind=kind, first=first.name)
        named, limit, names = limit, limit or first.limit, run["names"]
        if is_import:
            ids = plant.take_files(name, names, limit, follows)
        else:
            if model.approved and (named or not model.is_unapproved(first)):
                limit = model.approved[-1]
            recipe = RECIPES[named] if named else ""
            ids = plant.ask(commands.OpenBatch, batch=name, recipe=recipe, follows=follows).ok
        if not ids:
            assert first or model.lot(name), "a new name is refused"
            assert not (kind == "retest" and first.is_closed), "a retest is refused"
            return
        if named and not (is_import or model.approved or model.lot(name)):
            model.approved.append(limit)
        is_typed = (is_import and limit != "usual") or bool(first and model.is_unapproved(first))
        is_unapproved = limit != model.approved[-1] if model.approved else is_typed
        new = Lot(name, limit, is_import, limit, is_unapproved, len(model.approved[:-1]))
        lot = model.lots.setdefault(name.casefold(), new)
        assert lot.is_imported == is_import and (is_import or not lot.is_closed), "a name is used"
        if first:
            self._link(lot, kind, first)
        if is_import:
            lot.was_in_question |= lot.was_rejudged
            for key, sample, part in zip(ids, names, run["parts"], strict=True):
                lot.sweeps.append(Sweep(key, sample, None, part, part))
            self._judge(lot, limit)
            return
        samples = names[:1] if run["source"] == "half" else names
        for each in zip(samples, run["parts"], run["stations"], strict=False):
            self._measure(lot, *each)
        for station in sorted(set(run["stations"])):
            if run["source"] == "checked":
                self.check(station)
            elif run["source"] in ("lost", "reference"):
                self.calibrate(station, run["source"])

    def _link(self, lot, kind, first):
        if not lot.first:
            lot.first, lot.reworked_at = first, self._next() if kind == "rework" else 0

    def _measure(self, lot, sample, true_db, station, is_late=False):
        self._judge(lot)
        read_db = true_db and true_db + LOSS_DB * (station in self.lossy)
        key = self.plant.sweep(lot.name, sample, station)
        is_past_due = station == DUE_STATION and self.plant.now_s >= self.plant.certificate_ends_s
        lot.sweeps.append(Sweep(key, sample, station, true_db, read_db, is_past_due))
        if not is_late:
            self._judge(lot)

    def _judge(self, lot, limit=None):
        if sweeps := [each for each in lot.sweeps if not each.limit]:
            self.plant.judge({each.id: each.read_db for each in sweeps})
            for sweep in sweeps:
                sweep.limit = limit or lot.opened_under
            lot.news += 1
        self.model.follow(self.plant.now_s)

    def _count(self, lot, parts):
        if parts > lot.parts:
            assert self.plant.ask(commands.ReportParts, batch=lot.name, parts=parts).ok
            lot.parts = parts

    def _to_decide(self, which):
        return chosen(which, list(filter(self.model.needs_a_person, self.lots)), self.lots)

    def _decide(self, lot, kind, by, dialog="fresh", number=""):
        model, state = self.model, self.model.state(lot)
        version, seen = self.plant.batch(lot.name).version, state
        if dialog == "old":
            version, seen = self.dialogs.get(lot.name, (version, seen))
        fields = {"version": None if dialog == "none" else version, "reason": f"{self._next()}"}
        until_s = None
        if number:
            today = datetime.fromtimestamp(self.plant.now_s, UTC).astimezone().date()
            fields["concession"] = Concession(number=number, quantity=QUANTITY, last_day=str(today))
            until_s = datetime.combine(today + timedelta(days=1), time.min).timestamp()
        answer = self.plant.ask(commands.Decide, by, batch=lot.name, kind=kind, **fields)

        ships, latest = kind in ("release", "concession"), lot.decisions and lot.decisions[-1].kind
        reverses = kind != "scrap" if latest == "scrap" else ships and latest == "rework"
        voiders = {each.voided_by for each in lot.sweeps if each.failed_alone}
        wrongs = {
            "on an open batch": not lot.is_closed,
            "on a state that is gone": seen != state,
            "against a colleague's, unseen": reverses and dialog == "none",
            "round one's own void": ships and by.casefold() in voiders,
            "past the concession's quantity": number
            and not 0 < model.parts(lot) <= QUANTITY - model.conceded(number, but=lot),
        }
        wrong = next((what for what, is_so in wrongs.items() if is_so), None)
        if answer.ok:
            assert not wrong, f"a decision was taken {wrong}"
            known = (state[0], model.doubts(lot), model.parts(lot))
            lot.decisions.append(
                Decision(kind, by, *known, number.casefold(), self.plant.now_s, until_s)
            )
        elif dialog != "old" and model.needs_a_person(lot):
            assert wrong, f"a rightful decision is refused: {answer.text}"


def play(seeds, *, shrink=False):
    """Raises at the first story in which Triax and the model disagree. `Story.tally` counts."""
    Story.tally.clear()
    phases = [hypothesis.Phase.generate, *[hypothesis.Phase.shrink] * shrink]
    settings = hypothesis.settings(
        max_examples=PER_SEED,
        stateful_step_count=STEPS,
        phases=phases,
        deadline=None,
        database=None,
        derandomize=False,
        report_multiple_bugs=False,
        suppress_health_check=list(hypothesis.HealthCheck),
    )
    for seed in seeds:
        run_state_machine_as_test(hypothesis.seed(seed)(lambda: Story()), settings=settings)
    return Story.tally
