"""Who is logged in. Sessions lie on disk, so a restart logs nobody out."""

import secrets
import threading
import time
from collections import deque
from pathlib import Path

from triax.storage.database import Database, Schema
from triax_services.console.auth.users import Credentials, Login, digest

SCHEMA = Schema(
    "session store",
    0x54525853,
    (
        """
        CREATE TABLE sessions (
            sha256 TEXT PRIMARY KEY, name TEXT NOT NULL, password_salt TEXT NOT NULL, until_s REAL NOT NULL)
        """,  # noqa: E501
    ),
)
MAX_FAILURES = 5
FAILURE_WINDOW_S = 60.0
_TRIES_KEPT = 10_000


class Sessions:
    """The store of who is logged in, by the hash of each cookie's secret."""

    def __init__(self, path: Path) -> None:
        self._database = Database(path, SCHEMA)
        self._lock = threading.Lock()

    def begin(self, name: str, login: Login, life_s: float) -> str:
        """Starts a session, and gives its cookie's secret."""
        secret, now_s = secrets.token_urlsafe(32), time.time()
        with self._lock, self._database.transaction():
            self._database.execute("DELETE FROM sessions WHERE until_s < ?", (now_s,))
            self._database.execute(
                "INSERT INTO sessions VALUES (?, ?, ?, ?)",
                (digest(secret), name, login.password.salt, now_s + life_s),
            )
        return secret

    def find(self, secret: str, credentials: Credentials) -> tuple[str, Login] | None:
        """Finds the login of a session. A new password ends the sessions of the old one."""
        with self._lock:
            row = self._database.execute(
                "SELECT name, password_salt FROM sessions WHERE sha256 = ? AND until_s > ?",
                (digest(secret), time.time()),
            ).fetchone()
        if row is None:
            return None
        name, password_salt = row
        login = credentials.logins.get(name)
        return (name, login) if login and login.password.salt == password_salt else None

    def end(self, secret: str) -> None:
        with self._lock:
            self._database.execute("DELETE FROM sessions WHERE sha256 = ?", (digest(secret),))

    def close(self) -> None:
        with self._lock:
            self._database.close()


class Throttle:
    """Slows the guessing of passwords.

    It counts by address, so that nobody can lock a colleague out.
    """

    def __init__(self) -> None:
        self._tries: deque[tuple[float, str, str]] = deque(maxlen=_TRIES_KEPT)
        self._lock = threading.Lock()

    def admit(self, address: str, name: str) -> bool:
        """Counts the try as failed until `forgive`, so that tries made all at once count too."""
        with self._lock:
            while self._tries and self._tries[0][0] < time.monotonic() - FAILURE_WINDOW_S:
                self._tries.popleft()
            if sum(source == address for _, source, _ in self._tries) >= MAX_FAILURES:
                return False
            self._tries.append((time.monotonic(), address, name))
            return True

    def forgive(self, address: str, name: str) -> None:
        with self._lock:
            for entry in [entry for entry in self._tries if entry[1:] == (address, name)]:
                self._tries.remove(entry)
