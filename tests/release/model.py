"""Which physical parts are in doubt: the promise of shipping, said again without Triax's code.

It imports nothing from Triax, and is told only what people did and what was read. A further
condition is one more entry of `findings` or `doubts`.
"""

from dataclasses import dataclass, field

SAMPLES = 2
SHIFT_S = 8 * 3600
LIMITS_DB = {"usual": 0, "strict": 3, "lax": -6, "none": None}
"""The margin over the usual limit that each asks for."""


@dataclass
class Sweep:
    id: str
    sample: str
    station: str | None
    """None for a file."""
    true_db: float | None
    read_db: float | None
    """The margin over the usual limit, or None for an invalid sweep."""
    is_past_due: bool = False
    """A certificate of its station had ended."""
    limit: str = ""
    """Empty until it is judged."""
    voided_by: str = ""
    failed_alone: bool = False
    """It had failed, and only one person has said that it does not count."""
    had_failed: bool = False
    """By a limit from before a rejudging."""
    since: list = field(default_factory=list)
    """What its station has had since, up to a good check: "good", "lost", or a failed check."""

    def fails(self, *, truly=False):
        margin_db, least_db = self.true_db if truly else self.read_db, LIMITS_DB.get(self.limit)
        return None not in (margin_db, least_db) and margin_db < least_db


@dataclass
class Decision:
    kind: str
    by: str
    saw: dict
    doubts: set
    parts: int
    number: str = ""
    at_s: float = 0
    until_s: float | None = None
    has_ended: bool = False


@dataclass(eq=False)
class Lot:
    name: str
    limit: str
    """That of its recipe, or of its last rejudging."""
    is_imported: bool
    opened_under: str
    began_unapproved: bool
    replaced: int
    """How many revisions had been replaced when it was opened."""
    sweeps: list = field(default_factory=list)
    was_in_question: bool = False
    was_rejudged: bool = False
    closed_at_s: float | None = None
    news: int = 0
    """Counts the changes of its record that a supervisor would want to know of."""
    holds: set = field(default_factory=set)
    decisions: list = field(default_factory=list)
    parts: int = 0
    first: "Lot | None" = None
    reworked_at: int = 0
    """If it is a rework of `first`: the place of that link among all links."""
    is_overdue: bool = False
    is_before_gap: bool = False
    was_restored: bool = False

    @property
    def is_closed(self):
        return self.closed_at_s is not None

    @property
    def counting(self):
        judged = (each for each in self.sweeps if each.limit and not each.voided_by)
        return [each for each in judged if each.read_db is not None]

    @property
    def is_judged(self):
        return all(each.limit for each in self.sweeps)

    @property
    def line(self):
        """Itself and the lots that it follows, back to the first."""
        return [self, *(self.first.line if self.first else ())]

    @property
    def reworks(self):
        """Sorts the lots of a family by what had been done to the parts when they were tested."""
        return sorted((each.reworked_at for each in self.line if each.reworked_at), reverse=True)

    @property
    def limits(self):
        return {each.limit for each in self.sweeps if each.limit and not each.voided_by} or {"none"}

    @property
    def unchecked(self):
        return {each.station for each in self.counting if each.station and not each.since}

    def hold(self, cause):
        self.news += cause not in self.holds
        self.holds.add(cause)


class Model:
    def __init__(self):
        self.lots = {}
        self.approved = []
        """The limits of the product's revisions. The last is in use."""

    def lot(self, name):
        return self.lots.get(name.casefold())

    def family(self, lot):
        return [each for each in self.lots.values() if each.line[-1] is lot.line[-1]]

    def parts(self, lot):
        return max(each.parts for each in self.family(lot))

    def state(self, lot):
        """What a supervisor sees, and decides on."""
        return {each.name: each.news for each in self.family(lot)}, len(lot.decisions), lot.parts

    def note_bench(self, station, outcome):
        for sweep in (each for lot in self.lots.values() for each in lot.sweeps):
            if sweep.station == station and "good" not in sweep.since:
                sweep.since.append(outcome)

    def follow(self, now_s):
        """Draws what follows with nobody's doing."""
        for lot in self.lots.values():
            is_complete = lot.is_imported or len({each.sample for each in lot.counting}) >= SAMPLES
            if not lot.is_closed and is_complete and lot.is_judged:
                lot.closed_at_s = now_s
            for sweep in lot.counting:
                failed = [each for each in sweep.since if each not in ("good", "lost")]
                if failed and lot.is_closed:
                    lot.hold(failed[0])
                if sweep.fails() and lot.first and not lot.reworked_at:
                    lot.first.hold(f"retest {lot.name}")
            if lot.is_closed and lot.unchecked and now_s >= lot.closed_at_s + SHIFT_S:
                lot.is_overdue = True
            for decision in lot.decisions:
                if decision.until_s and not decision.at_s <= now_s < decision.until_s:
                    decision.has_ended = True
        for lot in self.lots.values():
            lot.was_in_question |= lot.is_closed and bool(self.findings(lot))

    def is_unapproved(self, lot):
        limits = {each.limit for each in lot.sweeps if each.limit and not each.voided_by}
        if limits <= {lot.opened_under} and not lot.began_unapproved:
            return False
        return not (limits and limits <= set(self.approved[lot.replaced :]))

    def failed_serials(self, lot):
        own = {each.sample for each in lot.sweeps if each.limit and each.sample.startswith("SN")}
        return {
            f"{sweep.sample} {fate} in {other.name}"
            for other in self.lots.values()
            if other not in self.family(lot)
            for sweep in other.sweeps
            for fate, is_so in (
                ("failed", self.has_failed(sweep, other)),
                ("scrapped", other.decisions and other.decisions[-1].kind == "scrap"),
            )
            if sweep.sample in own and is_so
        }

    def has_failed(self, sweep, lot):
        """Two people can void a failure. An unapproved limit and one person's void cannot."""
        if sweep.fails():
            return sweep.failed_alone or not sweep.voided_by
        return sweep.had_failed and self.is_unapproved(lot)

    def findings(self, lot):
        """What the lot's own record holds against it."""
        valid = {each.sample for each in lot.counting}
        spoilt = {each.sample for each in lot.sweeps if each.limit and each.read_db is None}
        found = {
            "failure": any(each.fails() for each in lot.counting),
            "too few samples": len(valid) < SAMPLES,
            "swapped sample": spoilt - valid,
            "lone void": any(each.failed_alone for each in lot.sweeps),
            "hold": lot.holds,
            "no limit, or several": "none" in lot.limits or len(lot.limits) > 1,
        }
        return {name for name, is_found in found.items() if is_found}

    def doubts(self, lot):
        """What nothing can prove any more, so that a supervisor has to decide."""
        lost = (each for each in lot.counting if each.since[:1] == ["lost"])
        doubts = {each.station for each in lost if set(each.since) <= {"lost", "good"}}
        doubts |= lot.unchecked if lot.is_overdue else set()
        if lot.reworked_at and lot.limits != (original := lot.line[-1].limits):
            doubts.add(f"not the {sorted(original)} limit")
        if any(each.is_past_due for each in lot.counting):
            doubts.add("a certificate")
        if self.is_unapproved(lot) and (lot.began_unapproved or lot.was_in_question):
            doubts.add("no approved revision")
        return doubts | self.failed_serials(lot)

    def decision(self, lot):
        """The latest decision, if it has seen all that is known. Nothing undoes a scrap."""
        if not lot.decisions:
            return None
        latest = lot.decisions[-1]
        stands = latest.saw[lot.name] == lot.news
        if latest.kind in ("release", "concession"):
            stands &= self.doubts(lot) <= latest.doubts
            stands &= latest.kind == "release" or self.parts(lot) <= latest.parts
        return latest if stands or latest.kind == "scrap" else None

    def needs_a_person(self, lot):
        if not lot.is_closed:
            return "lone void" in self.findings(lot)
        if decision := self.decision(lot):
            return decision.has_ended
        was_to_be_reworked = lot.decisions and lot.decisions[-1].kind == "rework"
        return bool(self.findings(lot) or self.doubts(lot) or was_to_be_reworked)

    def is_all_known(self, lot):
        return lot.is_closed and lot.is_judged and not lot.is_before_gap

    def is_sound(self, lot):
        awaits_check = lot.unchecked and not lot.is_overdue
        decision = self.decision(lot)
        is_rejected = decision and decision.kind in ("scrap", "rework")
        return self.is_all_known(lot) and not (
            awaits_check or is_rejected or self.needs_a_person(lot)
        )

    def is_answered(self, other, lot):
        """Whether a decision has dealt with what `other` holds against the parts of `lot`."""
        own = self.decision(other)
        if not self.is_all_known(other) or (own and own.kind == "scrap"):
            return False
        is_only_held = not (other.decisions or self.doubts(other) or other.unchecked)
        for each in self.family(lot):
            decision = self.decision(each)
            if each.reworks != other.reworks or not decision:
                continue
            if decision.saw.get(other.name) != other.news:
                continue
            if decision.kind == "rework" and other.reworks < lot.reworks:
                return True
            is_first = each.reworked_at or not each.first
            ships = decision.kind in ("release", "concession")
            if is_first and ships and is_only_held and "lone void" not in self.findings(other):
                return True
        return False

    def may_ship(self, lot):
        others = (each for each in self.family(lot) if each is not lot)
        return self.is_sound(lot) and all(
            self.is_sound(each) or self.is_answered(each, lot) for each in others
        )

    def is_bad_and_unsigned(self, lot):
        """Whether a sample is truly bad, whatever was read, and no supervisor answers for that."""
        same_parts = [each for each in self.family(lot) if each.reworks == lot.reworks]
        return any(
            sweep.fails(truly=True) for each in same_parts for sweep in each.counting
        ) and not any(each.decisions or each.was_restored for each in same_parts)

    def conceded(self, number, but):
        """How many other parts have had this concession, and were not rejected since."""
        counts = {}
        for lot in self.lots.values():
            numbers = [each.number for each in lot.decisions if each.number]
            decision = self.decision(lot)
            is_rejected = decision and decision.kind in ("scrap", "rework")
            if numbers[-1:] == [number.casefold()] and not is_rejected:
                counts[lot.line[-1]] = self.parts(lot)
        return sum(parts for first, parts in counts.items() if first is not but.line[-1])
