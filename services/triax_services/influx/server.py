"""Talks to one InfluxDB database of any version. Only this module imports influxdb-client."""

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from operator import attrgetter
from typing import Any, Self

from influxdb_client import InfluxDBClient, Point
from influxdb_client.client.write_api import SYNCHRONOUS
from influxdb_client.rest import ApiException
from urllib3.exceptions import HTTPError, SSLError

from triax.base.errors import TriaxError
from triax.settings.influx import InfluxSettings
from triax_services.influx.rows import Row

_BAD_ROWS = (400, 413, 422)  # the statuses that blame what was sent, and not the server
_ROWS_PER_REQUEST = 5000
_DELETES_PER_REQUEST = 50
# The older wording and the newer. The words "retention policy" alone end every refusal of 1.12.
_EXPIRED = (
    r"partial write: (points beyond retention policy dropped={count}\b"
    r"|dropped {count} points outside retention policy)"
)


class InfluxError(TriaxError):
    """A failed request, with the `status` of the answer (0 without one) and what it `said`."""

    def __init__(self, text: str, status: int = 0, said: str = "") -> None:
        super().__init__(text)
        self.status, self.said = status, said

    @property
    def lasting(self) -> bool:
        """Whether the server understood and said no, so that asking again will not help."""
        return 200 <= self.status < 500 and self.status not in (408, 429)


def literal(text: str) -> str:
    """Quotes a text as an InfluxQL string."""
    return "'" + text.replace("\\", "\\\\").replace("'", "\\'").replace("\n", "\\n") + "'"


class InfluxServer:
    """A connection to one database, which pings the server when it is made.

    influxdb-client takes no proxy from the environment, and follows no redirect.
    """

    def __init__(self, settings: InfluxSettings) -> None:
        self.url, self.database, self._org = settings.url, settings.database, settings.org
        secret, self._without_secrets = settings.secret(), settings.without_secret
        login = f"{settings.username}:{secret}" if settings.username else secret
        self._client = InfluxDBClient(
            self.url,
            token=login or None,
            auth_basic=settings.username is not None,
            org=self._org or "-",
            timeout=settings.timeout_s * 1000,
            ssl_ca_cert=settings.ca_file and str(settings.ca_file),
        )
        try:
            self.version, self.release = self._ping()
        except InfluxError:
            self._client.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._client.close()

    @property
    def can_delete(self) -> bool:
        return self.release < (3, 0)

    def require_fit_for_boards(self) -> None:
        if self.release >= (3, 0):
            raise TriaxError(
                f"InfluxDB {self.version} at {self.url} cannot carry the boards: version 3 may "
                "keep either revision of a point, so a void result could still count. Use "
                "InfluxDB 2 (the image influxdb:2.9.1) or 1.x, which the line fills by itself"
            )

    def write(self, rows: Sequence[Row]) -> list[str]:
        """Stores all that the server will take, and gives the reason for each row that it
        refused. A row that is older than the database's owner wants to keep is no refusal.
        """
        # Rows that share a fate then lie together, and a few halvings find them.
        lines = [_line(row) for row in sorted(rows, key=attrgetter("measurement", "time_ns"))]
        return [
            reason
            for start in range(0, len(lines), _ROWS_PER_REQUEST)
            for reason in self._send_valid(lines[start : start + _ROWS_PER_REQUEST])
        ]

    def erase(self, rows: Sequence[Row]) -> bool:
        """Deletes these points, and says whether the server could."""
        if not self.can_delete:
            return False
        statements = [_delete_statement(row) for row in rows]
        try:
            for start in range(0, len(statements), _DELETES_PER_REQUEST):
                self.query("; ".join(statements[start : start + _DELETES_PER_REQUEST]))
        except InfluxError as error:
            if not error.lasting:
                raise
            return False
        return True

    def query(self, text: str) -> list[dict[str, Any]]:
        """Returns the rows of the answer, with their tags, and times in nanoseconds."""
        where = [("db", self.database), ("epoch", "ns")]
        if text.startswith(("SELECT", "SHOW")):
            reply = self._call("GET", "/query", query_params=[*where, ("q", text)])
        else:
            form = {"Content-Type": "application/x-www-form-urlencoded"}
            reply = self._call(
                "POST", "/query", query_params=where, header_params=form, post_params=[("q", text)]
            )
        rows: list[dict[str, Any]] = []
        for result in self._json(reply).get("results", []):
            if "error" in result:  # with status 200
                raise self._refusal(200, str(result["error"]))
            for series in result.get("series", []):
                tags, columns = series.get("tags") or {}, series["columns"]
                rows += (
                    tags | dict(zip(columns, values, strict=True))
                    for values in series.get("values") or []
                )
        return rows

    def _ping(self) -> tuple[str, tuple[int, int]]:
        version = self._call("GET", "/ping").headers.get("X-Influxdb-Version")
        if version is None:
            raise self._not_influxdb()
        # The hosted service gives a name in place of a number, and speaks as 2 does.
        found = re.match(r"v?(\d+)\.(\d+)", version)
        release = (int(found[1]), int(found[2])) if found else (2, 0)
        if found and release[0] == 2 and not self._org:
            raise InfluxError(
                f"the server at {self.url} is InfluxDB 2, which needs org under [influx]"
            )
        return self._without_secrets(version), release

    def _send_valid(self, lines: list[str]) -> list[str]:
        """Sends the lines, halving them until an answer accounts for every one.

        An answer gives one reason and one shard's count, so it can hide other refusals.
        """
        count = len(lines)
        try:
            self._send_creating(lines)
        except InfluxError as error:
            if error.status not in _BAD_ROWS:
                raise
            if re.search(_EXPIRED.format(count=count), error.said):
                return []
            if count == 1 or re.search(rf"partial write: .* dropped={count}\b", error.said):
                return [error.said[:300]] * count
            return self._send_valid(lines[: count // 2]) + self._send_valid(lines[count // 2 :])
        return []

    def _send_creating(self, lines: list[str]) -> None:
        # Only on need: a login that may write need not be allowed to create.
        try:
            self._send(lines)
        except InfluxError as error:
            if error.status != 404:
                raise
            try:
                self._create()
            except InfluxError as failure:
                raise InfluxError(
                    f"cannot create the database {self.database!r}, so do it by hand: {failure}"
                ) from None
            self._send(lines)

    def _send(self, lines: list[str]) -> None:
        body = "\n".join(lines).encode(errors="replace")
        if self.release < (1, 8):
            where = [("db", self.database), ("precision", "ns")]
            self._call(
                "POST",
                "/write",
                query_params=where,
                header_params={"Content-Type": "text/plain"},
                body=body,
            )
        else:
            # The default, batching, write_api would only log a failure.
            with self._plain_errors():
                self._client.write_api(SYNCHRONOUS).write(self.database, record=body)

    def _create(self) -> None:
        if self.release < (2, 0):
            self.query(f'CREATE DATABASE "{self.database}"')
            return
        try:
            if self.release >= (3, 0):
                self._call("POST", "/api/v3/configure/database", body={"db": self.database})
                return
            reply = self._call("GET", "/api/v2/orgs", query_params=[("org", self._org)])
            found = self._json(reply).get("orgs")
            if not found:
                raise InfluxError(f"the token sees no organisation {self._org!r}")
            bucket = {"orgID": found[0]["id"], "name": self.database, "retentionRules": []}
            self._call("POST", "/api/v2/buckets", body=bucket)
        except InfluxError as error:
            another_plant_was_quicker = error.status == 409 or "already exists" in error.said
            if not another_plant_was_quicker:
                raise

    def _call(self, method: str, path: str, **request: Any) -> Any:
        with self._plain_errors():
            reply = self._client.api_client.call_api(
                path, method, _preload_content=False, _return_http_data_only=True, **request
            )
            _ = reply.data  # read while errors are translated; this also frees the connection
            return reply

    def _json(self, reply: Any) -> dict[str, Any]:
        try:
            return dict(json.loads(reply.data))
        except (ValueError, TypeError):
            raise self._not_influxdb() from None

    @contextmanager
    def _plain_errors(self) -> Iterator[None]:
        # `from None`: the library's errors may quote the request's headers.
        try:
            yield
        except ApiException as error:
            if not error.status:  # how the library passes on a failure of TLS
                raise self._unreachable(" ".join(str(error.reason).split()), tls=True) from None
            raise self._refusal(
                error.status, _error_text(error.body or error.reason or "")
            ) from None
        except (HTTPError, OSError, ValueError) as error:
            raise self._unreachable(
                str(error.__cause__ or error), tls=isinstance(error, SSLError)
            ) from None

    def _not_influxdb(self) -> InfluxError:
        return InfluxError(f"what answers at {self.url} is not InfluxDB: check url under [influx]")

    def _unreachable(self, cause: str, *, tls: bool) -> InfluxError:
        remedy = "check https and ca_file" if tls else "start it, or check url"
        return InfluxError(
            f"cannot reach InfluxDB at {self.url} ({self._without_secrets(cause):.200}): {remedy} "
            "under [influx]"
        )

    def _refusal(self, status: int, said: str) -> InfluxError:
        said = self._without_secrets(said)
        text = f"InfluxDB at {self.url} answered {said!r:.300}"
        if status != 200:
            text += f" (HTTP {status})"
        if status in (401, 403):
            text += ": check the login under [influx], and that it may read and write the database"
        return InfluxError(text, status, said)


def _error_text(body: bytes | str) -> str:
    text = body.decode(errors="replace") if isinstance(body, bytes) else body
    try:
        reply = json.loads(text)
        return str(reply.get("error") or reply["message"])
    except (ValueError, KeyError, AttributeError):
        return text.strip()


def _line(row: Row) -> str:
    point = {"measurement": row.measurement, "tags": row.tags, "fields": row.fields}
    return str(Point.from_dict({**point, "time": row.time_ns}).to_line_protocol())


def _delete_statement(row: Row) -> str:
    tags = {"lap": "", **row.tags}
    matching = " AND ".join(f'"{key}" = {literal(value)}' for key, value in tags.items())
    return f'DELETE FROM "{row.measurement}" WHERE time = {row.time_ns} AND {matching}'
