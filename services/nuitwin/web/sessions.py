"""Sign-ins. They are kept on disk, so that a restart does not sign the control room out."""

import hashlib
import logging
import secrets
import threading
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

from nuitwin.web.accounts import Account, write_private

_MOST_PER_ACCOUNT = 50

log = logging.getLogger(__name__)


class _Session(BaseModel):
    name: str
    password: str  # A digest of the password's hash, so that a new password ends the session.
    expires_s: float


class _Document(BaseModel):
    format: Literal[1]
    sessions: dict[str, _Session]  # By the token's digest: the file holds nothing to sign in with.


class Sessions:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._lock = threading.Lock()
        try:
            self._sessions = _Document.model_validate_json(path.read_bytes()).sessions
        except FileNotFoundError:
            self._sessions = {}
        except (OSError, ValidationError):
            log.warning("%s cannot be read, so everyone must sign in again.", path)
            self._sessions = {}

    def begin(self, name: str, account: Account, lifetime_s: float) -> str:
        """Return the token of a new session."""
        token, now_s = secrets.token_urlsafe(32), time.time()
        with self._lock:
            live = {key: s for key, s in self._sessions.items() if s.expires_s > now_s}
            own = [key for key, session in live.items() if session.name == name]
            for key in own[: 1 - _MOST_PER_ACCOUNT]:
                del live[key]
            live[_digest(token)] = _Session(
                name=name, password=_digest(account.password_hash), expires_s=now_s + lifetime_s
            )
            self._keep(live)
        return token

    def name_for(self, token: str, accounts: Mapping[str, Account]) -> str | None:
        session = self._sessions.get(_digest(token))
        if session is None or session.expires_s <= time.time() or session.name not in accounts:
            return None
        unchanged = session.password == _digest(accounts[session.name].password_hash)
        return session.name if unchanged else None

    def end(self, token: str) -> None:
        with self._lock:
            if (ended := _digest(token)) in self._sessions:
                self._keep({key: s for key, s in self._sessions.items() if key != ended})

    def _keep(self, sessions: dict[str, _Session]) -> None:
        self._sessions = sessions
        try:
            write_private(self._path, _Document(format=1, sessions=sessions).model_dump_json())
        except OSError as error:  # A full disk is the worst time to lock the operators out.
            log.warning("%s: %s. This sign-in or out lasts until a restart.", self._path, error)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()
