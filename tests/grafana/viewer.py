"""Grafana's part between a board and InfluxDB, as its source describes it.

It shares no code with the product.
"""

import re
from datetime import UTC, datetime
from urllib.parse import parse_qs, quote, urlsplit

from tests.support.influx import query_series

DATABASE = "triax"
_SECONDS = {"h": 3600, "d": 86400}


def escape_regex(text):
    return re.sub(r"[\\^$*+?.()|[\]{}/]", r"\\\g<0>", text)


def ask(url, text, from_ms, to_ms, interval="1m", **login):
    """What Grafana's server adds. The series have their times in milliseconds."""
    # The one liberty: the clock stands still, so that what was written a while ago is "now".
    now = datetime.fromtimestamp(int(to_ms) / 1000, UTC).strftime("'%Y-%m-%dT%H:%M:%S.%fZ'")
    text = text.replace("$timeFilter", f"time >= {from_ms}ms and time <= {to_ms}ms")
    text = text.replace("$__interval", interval).replace("now()", now)
    return query_series(url, DATABASE, text, epoch="ms", **login)


def frames(target, series):
    """Each is a dict of columns, by the name that Grafana shows."""
    if target.get("resultFormat") == "table":
        rows = [
            each.get("tags", {}) | dict(zip(each["columns"], row, strict=True))
            for each in series
            for row in each["values"]
        ]
        return [{name: [row[name] for row in rows] for name in rows[0]}] if rows else []
    found = []
    for each in series:
        columns = dict(
            zip(each["columns"], map(list, zip(*each["values"], strict=True)), strict=True)
        )
        if "time" not in columns:
            found.append({"Value": columns["value"]})
            continue
        times = columns.pop("time")
        for column, values in columns.items():
            parts = {"col": column} | {
                f"tag_{key}": value for key, value in each.get("tags", {}).items()
            }
            name = re.sub(
                r"\$(\w+)", lambda part, parts=parts: parts[part[1]], target.get("alias", "")
            )
            found.append({"time": times, name or f"{each['name']}.{column}": values})
    return found


def look(panel, name):
    """A field's settings: the panel's defaults, then the overrides, of which one without a value
    removes its own.
    """
    defaults = panel["fieldConfig"]["defaults"]
    found = defaults | {f"custom.{key}": value for key, value in defaults.get("custom", {}).items()}
    for override in panel["fieldConfig"]["overrides"]:
        assert override["matcher"]["id"] == "byNames"
        chosen = override["matcher"]["options"]
        if (name in chosen["names"]) == {"include": True, "exclude": False}[chosen["mode"]]:
            found |= {each["id"]: each.get("value") for each in override["properties"]}
    return {key: value for key, value in found.items() if value is not None}


class Viewer:
    """A person who opens a board at the moment `now_s`, and sets some of its filters."""

    interval = "1m"
    """What Grafana would work out from the time range and the panel's width."""

    def __init__(self, url, board, now_s, **chosen):
        self.url, self.board, self.now_s = url, board, now_s
        since = board["time"]["from"].removeprefix("now-")
        self.window_s = int(since[:-1]) * _SECONDS[since[-1]]
        self.options, self.values, self._patterns = {}, {}, {}
        for variable in board["templating"]["list"]:
            name = variable["name"]
            found = self.run(
                {"query": variable["query"]}, window_s=0
            )  # not every version gives it the time range
            self.options[name] = list(
                dict.fromkeys(text for frame in found for text in list(frame.values())[-1])
            )
            if name in chosen or not variable["includeAll"]:
                self.choose(name, chosen.get(name, next(iter(self.options[name]), "")))
            else:
                self._patterns[name] = variable["allValue"]

    def choose(self, name, value):
        self.values[name] = value
        many = isinstance(value, list)
        self._patterns[name] = (
            f"({'|'.join(map(escape_regex, value))})" if many else escape_regex(value)
        )

    def run(self, target, window_s=None):
        return frames(target, self.series(target, window_s))

    def series(self, target, window_s=None):
        """InfluxDB's own answer to a query of the board."""
        text = re.sub(r"\$\{(\w+):regex\}", lambda found: self._patterns[found[1]], target["query"])
        to_ms = int(self.now_s * 1000)
        from_ms = to_ms - 1000 * (self.window_s if window_s is None else window_s)
        return ask(self.url, text, from_ms, to_ms, self.interval)

    def panel(self, title):
        (found,) = (panel for panel in self.board["panels"] if panel["title"] == title)
        return found

    def _frames(self, title):
        targets = self.panel(title)["targets"]
        assert all(target["rawQuery"] for target in targets), "without it Grafana ignores the text"
        return [frame for target in targets for frame in self.run(target)]

    def lines(self, title):
        """The values of each series in the order of time, without the gaps."""
        found = [list(frame.items())[-1] for frame in self._frames(title)]
        assert len(dict(found)) == len(found), "two series have one name"
        return {
            name: kept
            for name, values in found
            if (kept := [value for value in values if value is not None])
        }

    def figure(self, title):
        """What a stat panel shows: numbers, or else the fields whose shown name matches its
        pattern.
        """
        panel = self.panel(title)
        pattern = panel["options"]["reduceOptions"]["fields"].strip("/")
        shown = [
            values[-1]
            for name, values in self.lines(title).items()
            if (re.search(pattern, name) if pattern else not isinstance(values[-1], str))
        ]
        (value,) = shown or [panel["fieldConfig"]["defaults"].get("noValue")]
        return value

    def rows(self, title, *columns):
        """As tuples of these columns, or else as dicts."""
        rows = [
            dict(zip(frame, row, strict=True))
            for frame in self._frames(title)
            for row in zip(*frame.values(), strict=True)
        ]
        return [tuple(row[column] for column in columns) for row in rows] if columns else rows

    def marks(self, name):
        """Each one's time, title and text."""
        (target,) = (
            each["target"] for each in self.board["annotations"]["list"] if each["name"] == name
        )
        columns = {key: values for frame in self.run(target) for key, values in frame.items()}
        if not columns:
            return []
        (texts,) = (values for key, values in columns.items() if target["textColumn"] in key)
        return list(zip(columns["time"], columns[target["titleColumn"]], texts, strict=True))

    def click(self, title, column, row):
        """The address behind a cell."""
        (url,) = (link["url"] for link in look(self.panel(title), column)["links"])

        def expand(found):
            value = row[found[2]] if found[1] else self.values[found[2]]
            encoded = quote(value, safe="")
            return {
                "raw": value,
                "percentencode": encoded,
                "queryparam": f"var-{found[2]}={encoded}",
            }[found[3]]

        return re.sub(r"\$\{(__data\.fields\.)?(\w+):(\w+)\}", expand, url)


def filters_in(address):
    return {
        key.removeprefix("var-"): value
        for key, (value,) in parse_qs(urlsplit(address).query).items()
    }


def firing(url, rule, now_s):
    """The labels and value of each instance that fires, or None where the rule has no data."""
    steps = {step["refId"]: step for step in rule["data"]}
    threshold = steps[rule["condition"]]["model"]
    reduce = steps[threshold["expression"]]["model"]
    source = steps[reduce["expression"]]
    assert (threshold["type"], reduce["type"], reduce["reducer"]) == ("threshold", "reduce", "last")
    to_ms = int(now_s * 1000)
    series = ask(
        url,
        source["model"]["query"],
        to_ms - 1000 * source["relativeTimeRange"]["from"],
        to_ms,
        "1s",
    )
    (evaluator,) = (condition["evaluator"] for condition in threshold["conditions"])
    fires = {
        "lt": lambda value: value < evaluator["params"][0],
        "gt": lambda value: value > evaluator["params"][0],
    }
    last = [(each["tags"], value) for each in series for _, value in each["values"][-1:]]
    return (
        [(labels, value) for labels, value in last if fires[evaluator["type"]](value)]
        if series
        else None
    )
