"""A rejudging summed up for a person."""

from collections import Counter, deque
from typing import get_args

from triax.base.units import format_margin
from triax.operations.bulk_rejudging import Outcome
from triax.rf.judgement import Verdict
from triax_services.cli.output import Cell, print_table, say, verdict_text

_BATCHES_SHOWN = 50


class Tally:
    """Counts what a rejudging changes, and prints that as tables."""

    def __init__(self) -> None:
        self.moves: Counter[tuple[str, str]] = Counter()
        self.batches = self.changed = self.decided_otherwise = self.stored = self.left_out = 0
        self._first_invalid = ""
        self._rows: deque[list[Cell]] = deque(maxlen=_BATCHES_SHOWN)

    def add(self, outcome: Outcome) -> None:
        rows = outcome.rows
        self.batches += 1
        self.decided_otherwise += outcome.before != outcome.after
        self.stored += sum(row["stored_revision"] is not None for row in rows)
        self.moves.update((row["verdict_before"], row["verdict"]) for row in rows)
        moved = [row for row in rows if row["verdict_before"] != row["verdict"]]
        invalid = (row["reasons"][0] for row in moved if row["verdict"] == "invalid")
        self._first_invalid = self._first_invalid or next(invalid, "")
        if moved or outcome.before != outcome.after:
            self.changed += 1
            before_db, after_db = (
                min((row[key] for row in rows if row[key] is not None), default=None)
                for key in ("margin_before_db", "margin_db")
            )
            margins = (format_margin(before_db), format_margin(after_db))
            dispositions = (verdict_text(outcome.before), verdict_text(outcome.after))
            self._rows.append(
                [outcome.batch, f"{len(moved)} of {len(rows)}", *margins, *dispositions]
            )

    def print(self, *, storing: bool) -> None:
        if self._rows:
            cut = (
                f"The last {_BATCHES_SHOWN} of {self.changed} batches that change; --json gives all"
            )
            columns = (
                "Batch",
                ">Changed verdicts",
                ">Worst margin before",
                ">After",
                "Disposition before",
                "After",
            )
            print_table(columns, self._rows, cut if self.changed > _BATCHES_SHOWN else "")
        order = get_args(Verdict).index
        moves = sorted(self.moves.items(), key=lambda item: tuple(map(order, item[0])))
        if moves:
            rows = [
                (verdict_text(before), verdict_text(after), str(count))
                for (before, after), count in moves
            ]
            print_table(("Verdict before", "After", ">Results"), rows)
        changes = sum(count for (before, after), count in moves if before != after)
        if self._first_invalid:
            say(f"The first result that becomes invalid: {self._first_invalid}.")
        say(
            f"Of {self.moves.total()} results in {self.batches} batch(es), {changes} change their "
            f"verdict, and {self.decided_otherwise} batch(es) their disposition."
        )
        if storing:
            say(f"Stored {self.stored} new revision(s).")
        else:
            say("Nothing was stored; --store does that.")
