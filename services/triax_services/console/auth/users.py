"""Logins and API tokens, kept as hashes in a versioned file."""

import hashlib
import hmac
import json
import os
import secrets
import threading
import time
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Literal

from filelock import FileLock
from pydantic import Field

from triax.archive.opening import open_archive
from triax.archive.surroundings import unreviewed_gaps
from triax.base.errors import TriaxError
from triax.base.models import DataModel
from triax.base.names import clean_name
from triax.base.phrases import phrase
from triax.formats.text import read_text
from triax.settings.line import Settings
from triax.storage.files import draft_of

Role = Literal["viewer", "plant", "operator", "supervisor"]

FORMAT = 1
MIN_PASSWORD, MAX_PASSWORD = 8, 200
_ONE_HASH_AT_A_TIME = threading.Lock()  # each takes 16 MB


class PasswordHash(DataModel):
    """A password's scrypt hash. It carries its cost, so a later release can raise that."""

    n: int = 2**14
    r: int = 8
    p: int = 5
    salt: str = Field(default_factory=lambda: secrets.token_hex(16))
    scrypt: str = ""

    def of(self, password: str) -> str:
        typed = unicodedata.normalize("NFKC", password).encode(errors="replace")
        with _ONE_HASH_AT_A_TIME:
            return hashlib.scrypt(
                typed, salt=self.salt.encode(), n=self.n, r=self.r, p=self.p, maxmem=2**28
            ).hex()


class Credential(DataModel):
    """What logins and tokens share."""

    role: Role
    after_gap: str | None = None
    """The gap in the record that waited when its secret was set. A clock could not prove that."""


class Login(Credential):
    """A person's role and password."""

    password: PasswordHash


class Token(Credential):
    """A program's role, and the hash of its secret."""

    sha256: str
    made_at_s: float


class Credentials(DataModel):
    """The content of the users file."""

    format: int = FORMAT
    logins: dict[str, Login] = Field(default_factory=dict)
    tokens: dict[str, Token] = Field(default_factory=dict)


def digest(secret: str) -> str:
    """Hashes a secret that we made. It is too long to guess, and so needs no slow hash."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


class Users:
    """The users file. It is read again when it changes, so a removed login ends at once."""

    def __init__(self, settings: Settings) -> None:
        self.path: Path = settings.console.users_file or settings.data_dir / "users.json"
        self._settings = settings
        self._cached: tuple[object, Credentials] = (None, Credentials())

    def read(self) -> Credentials:
        try:
            stat = self.path.stat()
        except FileNotFoundError:
            return Credentials()
        stamp = (stat.st_mtime_ns, stat.st_size, stat.st_ino)
        if stamp != self._cached[0]:
            self._cached = (stamp, self._parse())
        return self._cached[1]

    def check_password(self, name: str, password: str) -> Login | None:
        login = self.read().logins.get(name)
        # An unknown name must take as long as a known one.
        stored = login.password if login else PasswordHash()
        return login if hmac.compare_digest(stored.of(password), stored.scrypt) else None

    def check_token(self, secret: str) -> tuple[str, Token] | None:
        for name, token in self.read().tokens.items():
            if hmac.compare_digest(token.sha256, digest(secret)):
                return name, token
        return None

    def suspension(self, credential: Credential) -> str:
        """Says why a login or token does not work just now, or nothing if it does."""
        if self._open_gap() in (None, credential.after_gap):
            return ""
        return phrase(
            "this login or token is from before a gap in the record, as a restore leaves "
            "one, and may have been removed in it. It works again after `triax gap "
            "review` on the server"
        )

    def add_login(self, name: str, role: Role, password: str) -> None:
        with self._editing() as credentials:
            credentials.logins[_free_name(credentials, name)] = Login(
                role=role, password=_hash(password), after_gap=self._stamp()
            )

    def change_login(
        self, name: str, *, role: Role | None = None, password: str | None = None
    ) -> None:
        with self._editing() as credentials:
            name = _checked(name)
            old = credentials.logins.get(name)
            if old is None:
                raise TriaxError(f"there is no login {name!r}; `triax users list` shows them")
            hashed = old.password if password is None else _hash(password)
            gap = old.after_gap if password is None else self._stamp()
            credentials.logins[name] = Login(role=role or old.role, password=hashed, after_gap=gap)

    def add_token(self, name: str, role: Role) -> str:
        secret = f"triax_{secrets.token_urlsafe(32)}"
        with self._editing() as credentials:
            token = Token(
                role=role, sha256=digest(secret), made_at_s=time.time(), after_gap=self._stamp()
            )
            credentials.tokens[_free_name(credentials, name)] = token
        return secret

    def remove(self, name: str) -> None:
        with self._editing() as credentials:
            name = _checked(name)
            if not (credentials.logins.pop(name, None) or credentials.tokens.pop(name, None)):
                raise TriaxError(
                    f"there is no login or token {name!r}; `triax users list` shows them"
                )

    def _open_gap(self) -> str | None:
        with open_archive(self._settings, or_empty=True) as archive:
            return next((gap.id for gap in reversed(unreviewed_gaps(archive))), None)

    def _stamp(self) -> str | None:
        with suppress(TriaxError):  # logins are managed also while the archive needs a repair
            return self._open_gap()
        return None

    def _parse(self) -> Credentials:
        try:
            content = json.loads(read_text(self.path))
            if content["format"] > FORMAT:
                raise TriaxError(
                    f"{self.path} has format {content['format']}, from a newer Triax; this one "
                    f"reads up to format {FORMAT}. It was left untouched: upgrade Triax"
                )
            return Credentials.model_validate(content)
        except (ValueError, KeyError, TypeError):
            # The cause would quote the hashes.
            raise TriaxError(
                f"{self.path} is not a Triax users file; restore it, or remove it and add them anew"
            ) from None

    @contextmanager
    def _editing(self) -> Iterator[Credentials]:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(f"{self.path}.lock", timeout=30):
            credentials = self._parse() if self.path.exists() else Credentials()
            yield credentials
            with draft_of(self.path) as draft:
                draft.touch(0o600)
                draft.write_text(credentials.model_dump_json(indent=2, exclude_none=True), "utf-8")
                if hasattr(os, "geteuid") and os.geteuid() == 0:
                    # The account that runs the line must still read it after `sudo triax users`.
                    owner = (self.path if self.path.exists() else self.path.parent).stat()
                    os.chown(draft, owner.st_uid, owner.st_gid)


def _hash(password: str) -> PasswordHash:
    if not MIN_PASSWORD <= len(password) <= MAX_PASSWORD:
        raise TriaxError(f"a password has {MIN_PASSWORD} to {MAX_PASSWORD} characters")
    salted = PasswordHash()
    return salted.model_copy(update={"scrypt": salted.of(password)})


def _checked(name: str) -> str:
    try:
        return clean_name(name)
    except ValueError as error:
        raise TriaxError(str(error)) from None


def _free_name(credentials: Credentials, name: str) -> str:
    # One name space, because a result records only the name.
    name = _checked(name)
    if name in credentials.logins or name in credentials.tokens:
        raise TriaxError(f"there is already a login or token {name!r}; change or remove that one")
    return name
