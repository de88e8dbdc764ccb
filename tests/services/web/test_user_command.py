import io
import stat
import sys

import pytest

from nuitwin.web.accounts import Role, password_matches, read_accounts
from tests.support.environment import in_process


@pytest.fixture
def user(tmp_path, monkeypatch):
    def run(*arguments, piped=b"a long password\n", status=0):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(piped)))
        return in_process("user", *arguments, "--state", tmp_path, status=status)

    return run


@pytest.fixture
def accounts(tmp_path):
    return lambda: read_accounts(tmp_path / "accounts.json")


def test_password_is_stored_hashed_in_a_private_file(user, accounts, tmp_path):
    user("add", "desk", "--role", "operator")
    file = tmp_path / "accounts.json"
    assert "a long password" not in file.read_text()
    assert accounts()["desk"].password_hash.startswith("$argon2id$")
    assert stat.S_IMODE(file.stat().st_mode) == 0o600
    assert password_matches(accounts()["desk"], "a long password")
    assert not password_matches(accounts()["desk"], "a long passworD")


def test_accounts_are_added_as_viewers_then_changed_and_removed(user, accounts):
    user("add", "wall")
    user("add", "desk")
    user("role", "desk", "operator")
    user("password", "desk", piped=b"another password\n")
    assert user("list").stdout == "desk\toperator\nwall\tviewer\n"
    assert accounts()["desk"].role is Role.OPERATOR
    assert password_matches(accounts()["desk"], "another password")
    user("remove", "desk")
    assert list(accounts()) == ["wall"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_password_saved_on_windows_is_the_one_that_is_typed(user, accounts, encoding):
    user("add", "desk", piped="blåbærsyltetøy\r\n".encode(encoding))
    assert password_matches(accounts()["desk"], "blåbærsyltetøy")


@pytest.mark.parametrize(
    ("arguments", "piped", "told"),
    [
        (["add", "desk"], b"a long password", "exists"),
        (["add", "night"], b"short", "8 to 1024 characters"),
        (["add", "night"], b"", "8 to 1024 characters"),
        (["add", "night"], "blåbærsyltetøy".encode("cp1252"), "not UTF-8"),
        (["add", "a:b"], b"a long password", "no colon"),
        (["remove", "night"], b"", 'no account "night"'),
    ],
)
def test_mistake_is_named_and_changes_nothing(user, accounts, arguments, piped, told):
    user("add", "desk")
    before = accounts()
    assert told in user(*arguments, piped=piped, status=2).stderr
    assert accounts() == before


def test_damaged_accounts_file_is_not_overwritten(user, tmp_path):
    (tmp_path / "accounts.json").write_text('{"format": 1, "accou')
    assert "Restore it" in user("add", "desk", status=2).stderr
    assert (tmp_path / "accounts.json").read_text() == '{"format": 1, "accou'
