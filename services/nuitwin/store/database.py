"""Opening the SQLite file: one writer, and any number of readers."""

import os
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from nuitwin.errors import InputError
from nuitwin.store import schema

FILE = "twin.db"
LOCK_FILE = "writer.lock"


class StoreError(OSError):
    """The state folder cannot be written just now, as on a full disk. Nothing was half done."""


class Database:
    """The writing connection, which threads share by turns."""

    def __init__(self, folder: Path) -> None:
        self.file = folder / FILE
        self._turn = threading.RLock()
        self._durable = True
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder}: a file, not a folder. Give --state a folder.")
        folder.mkdir(parents=True, exist_ok=True)
        with ExitStack() as opened, _explained(self.file):
            opened.enter_context(closing(_claim(folder)))
            self._connection = opened.enter_context(closing(_connect(self.file)))
            schema.version_of(self._connection, self.file, len(schema.MIGRATIONS))
            self._connection.executescript(
                "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;"
                " PRAGMA journal_size_limit = 67108864; PRAGMA wal_autocheckpoint = 4000;"
                " PRAGMA cache_size = -16000;"
            )
            schema.migrate(self._connection, self.file, schema.MIGRATIONS)
            self._opened = opened.pop_all()

    @contextmanager
    def transaction(self, *, durable: bool = False) -> Iterator[sqlite3.Connection]:
        """Commit on leaving. An inner transaction is part of the outer one.

        Every commit survives a crash of the process. A durable one also survives a power cut, and
        costs a flush to disk: it is for inputs, since results can be computed again.
        """
        with self._turn:
            connection = self._connection
            if connection.in_transaction:
                yield connection
                return
            try:
                if durable != self._durable:
                    connection.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
                    self._durable = durable
                connection.execute("BEGIN")
                yield connection
                connection.commit()
            except sqlite3.OperationalError as error:
                raise StoreError(f"{self.file}: {error}") from error
            finally:
                if connection.in_transaction:
                    connection.rollback()

    def close(self) -> None:
        with self._turn:
            self._opened.close()


def open_read_only(folder: Path) -> sqlite3.Connection:
    file = folder / FILE
    if not file.is_file():
        raise InputError(f"{folder}: no {FILE} here. Name the state folder of a twin that has run.")
    # On read-only media SQLite cannot make its index file, and nothing can be writing either.
    frozen = not os.access(folder, os.W_OK) and not Path(f"{file}-wal").exists()
    address = f"{file.absolute().as_uri()}?mode=ro{'&immutable=1' if frozen else ''}"
    with ExitStack() as opened, _explained(file):
        connection = opened.enter_context(closing(_connect(address, uri=True)))
        if schema.version_of(connection, file, len(schema.MIGRATIONS)) < len(schema.MIGRATIONS):
            raise InputError(f"{file}: an older schema. Start `nuitwin serve` on it to update it.")
        opened.pop_all()
    return connection


def _connect(address: Path | str, *, uri: bool = False) -> sqlite3.Connection:
    return sqlite3.connect(address, 30, isolation_level=None, check_same_thread=False, uri=uri)


def _claim(folder: Path) -> sqlite3.Connection:
    """Take the writer's lock. The system releases it when the process ends, however it ends."""
    lock = sqlite3.connect(folder / LOCK_FILE, 0, isolation_level=None, check_same_thread=False)
    try:
        lock.execute("PRAGMA journal_mode = OFF")
        lock.execute("BEGIN EXCLUSIVE")
    except sqlite3.OperationalError as error:
        lock.close()
        if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
            raise
        raise InputError(
            f"{folder}: another nuitwin is writing here. Stop it, or choose another with --state."
        ) from None
    return lock


@contextmanager
def _explained(file: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.OperationalError as error:
        raise InputError(f"{file}: {error}. Check the folder's permissions and space.") from None
    except sqlite3.DatabaseError as error:
        raise InputError(f"{file}: {error}. Restore a backup, or use another folder.") from None
