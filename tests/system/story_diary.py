"""Notes what a user sees of a line, in a form that is the same in every run."""

import csv
import json
import re
import shlex
import time

from tests.system.user import Line

_PATIENCE_S = 40
_CHANGING = {
    r"127\.0\.0\.1(::?)\d+": r"127.0.0.1\1<port>",
    # The story's files are of 2024, and its concession ends in 2099. Those dates stay.
    r"(?!2024-\S*T|2099)\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d)?(\.\d+)?(Z|[+-]\d\d:?\d\d| UTC)?)?": (
        "<time>"
    ),
    r"\b[0-9a-f]{12,}\b": "<id>",
    r"--seen [0-9a-f]+": "--seen <version>",
}
_CLOCK_KEYS = ("_s", "_ms", "revision")
_MASKED_KEYS = {"software", "cursor", "version"}


class Diary(Line):
    """A line that notes each command and request of the chapter in hand, with its answer."""

    def __init__(self, folder, port):
        super().__init__(folder, port)
        self.chapters, self.names = {}, {}
        self.unnoted = Line(folder, port)

    def begin(self, chapter):
        self.steps = self.chapters[chapter] = []

    def note(self, what, **seen):
        self.steps.append({"step": what, **seen})

    def run(self, *words):
        said = super().run(*words)
        seen = {"json": said.rows} if "--json" in words else {"says": sentences(said.out)}
        if said.err:
            seen["complains"] = sentences(said.err)
        self.note(shlex.join(["triax", *map(str, words)]), status=said.status, **seen)
        return said

    def run_for_status(self, *words):
        """For commands that speak of the stores, whose sizes and names are free to change."""
        said = self.unnoted.run(*words)
        self.note(shlex.join(["triax", *map(str, words)]), status=said.status)

    def api(self, method, path, **body):
        status, answer = self.request(method, path, body or None)
        self.note(f"{method} {path} {json.dumps(body) if body else ''}", status=status, json=answer)
        return answer

    def export(self, path, *words):
        self.run(*words, path)
        with path.open(encoding="utf-8-sig", newline="") as file:
            rows = [
                {key: number(cell) for key, cell in row.items()} for row in csv.DictReader(file)
            ]
        self.note(path.name, rows=rows)

    def until(self, what, condition):
        """Notes a wait in vain and goes on, so that the rest of the story can still be compared."""
        deadline_s = time.monotonic() + _PATIENCE_S
        while not (value := condition()) and time.monotonic() < deadline_s:
            time.sleep(0.05)
        if not value:
            self.note(f"waited in vain for {what}")
        return value

    def until_stored(self, batch, **keys):
        """Waits until `triax batch show` gives the batch these keys, or else as closed."""

        def has_them():
            rows = self.unnoted.run("batch", "show", batch, "--json").rows
            return rows and (keys or {"state": "closed"}).items() <= rows[0].items()

        self.until(f"{batch} {keys}", has_them)

    def until_alert(self, kind, batch=None, state="open"):
        """Gives the alert's id."""

        def found():
            for alert in self.unnoted.rows("alerts", "list", "--all", "--last", 1000):
                if (alert["kind"], alert["state"]) == (kind, state) and batch in (
                    None,
                    alert["batch"],
                ):
                    return alert["alert_id"]
            return ""

        return self.until(f"the {state} {kind} alert of {batch}", found)

    def learn_names(self):
        """Ids differ from run to run, so batches and results go by their names."""
        for batch in self.unnoted.rows("batch", "list", "--last", 1000):
            self.names[batch["batch_id"]] = f"<batch {batch['batch']}>"
        for row in self.unnoted.rows("results"):
            self.names[row["sweep_id"]] = "<sweep {batch} {sample} {repeat} {verdict}>".format(
                **row
            )

    def plain(self, value, key=""):
        if isinstance(value, dict):
            return {
                name: self.plain(each, name) for name, each in sorted(value.items(), key=_first)
            }
        if isinstance(value, list):
            return [self.plain(each, key) for each in value]
        if key in _MASKED_KEYS:
            return f"<{key}>"
        if isinstance(value, str):
            text = value.replace(str(self.folder.parent), "<folder>")
            text = re.sub(r"[0-9a-f]{24}", lambda found: self.names.get(found[0], found[0]), text)
            for pattern, mask in _CHANGING.items():
                text = re.sub(pattern, mask, text)
            return text
        if isinstance(value, int | float) and key.endswith(_CLOCK_KEYS) and value > 1e9:
            return "<time>"
        if isinstance(value, float):
            rounded = round(float(f"{value:.7g}"), 3)
            return int(rounded) if rounded.is_integer() else rounded
        return value


def sentences(text):
    """The lines of a text, without the padding and the rules of its tables."""
    return [
        words for line in text.splitlines() if (words := " ".join(line.replace("─", "").split()))
    ]


def number(cell):
    return float(cell) if re.fullmatch(r"-?\d+\.\d+(e[-+]?\d+)?", cell) else cell


def _first(item):
    """Puts a step's title first, and other keys in the order of the alphabet."""
    return item[0] != "step", item[0] != "status", item[0]
