"""Who may log in to the review page: `accounts.json`, which is neither part of the record nor archived."""

import hashlib
import hmac
import secrets
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

from filelock import FileLock
from pydantic import BaseModel, ConfigDict, TypeAdapter, ValidationError

from labmu.lab.errors import LabError
from labmu.lab.folder import Lab
from labmu.lab.names import key, tidy
from labmu.store import atomic

Role = Literal["viewer", "approver"]
SHORTEST_PASSWORD, LONGEST_PASSWORD, LONGEST_NAME = 12, 1000, 80
COST = (2**15, 8, 3)  # scrypt's N, r and p: 32 MiB. Each hash keeps its own, so that these can rise


class Password(BaseModel):
    """A salted scrypt hash."""

    model_config = ConfigDict(frozen=True, ser_json_bytes="hex", val_json_bytes="hex")

    cost: tuple[int, int, int]
    salt: bytes
    scrypt: bytes

    @classmethod
    def of(cls, password: str) -> "Password":
        if not SHORTEST_PASSWORD <= len(password) <= LONGEST_PASSWORD or not password.strip():
            raise LabError(f"A password needs {SHORTEST_PASSWORD} to {LONGEST_PASSWORD} characters.")
        salt = secrets.token_bytes(16)
        return cls(cost=COST, salt=salt, scrypt=_scrypt(password, salt, COST))

    def matches(self, password: str) -> bool:
        return hmac.compare_digest(self.scrypt, _scrypt(password, self.salt, self.cost))


class Account(BaseModel):
    model_config = ConfigDict(frozen=True)

    name: str
    role: Role
    password: Password


_FILE = TypeAdapter(list[Account])


def accounts_file(lab: Lab) -> Path:
    return lab.root / "accounts.json"


def accounts(lab: Lab) -> dict[str, Account]:
    """By `key` of the name. A file that cannot be read is an error, lest it pass for a lab that needs no login."""
    path = accounts_file(lab)
    try:
        return {key(account.name): account for account in _FILE.validate_json(path.read_bytes())}
    except FileNotFoundError:
        if not path.is_symlink():
            return {}
        cause = "its link is broken"
    except OSError as error:
        cause = str(error.strerror)
    except ValidationError:
        cause = "it is damaged"
    raise LabError(f"{path.name} cannot be read ({cause}). Restore it, or delete it and add the accounts again.")


def add(lab: Lab, name: str, role: Role, password: str) -> Account:
    with _changing(lab) as known:
        account = Account(name=unused_name(known, name), role=role, password=Password.of(password))
        known[key(name)] = account
    return account


def remove(lab: Lab, name: str) -> Account:
    with _changing(lab) as known:
        return known.pop(key(named(known, name).name))


def set_password(lab: Lab, name: str, password: str) -> Account:
    with _changing(lab) as known:
        known[key(name)] = named(known, name).model_copy(update={"password": Password.of(password)})
        return known[key(name)]


def authenticate(lab: Lab, name: str, password: str) -> Account | None:
    """An unknown name takes as long as a wrong password."""
    account = accounts(lab).get(key(name))
    stored = account.password if account else Password(cost=COST, salt=bytes(16), scrypt=bytes(32))
    return account if stored.matches(password) else None


def named(known: dict[str, Account], name: str) -> Account:
    if key(name) not in known:
        raise LabError(f"There is no account {name!r}. `labmu account list` shows them.")
    return known[key(name)]


def unused_name(known: dict[str, Account], name: str) -> str:
    name = tidy(name)
    if not 0 < len(name) <= LONGEST_NAME or not name.isprintable():
        raise LabError(f"An account's name needs 1 to {LONGEST_NAME} printable characters.")
    if key(name) in known:
        raise LabError(f"The account {known[key(name)].name!r} exists already.")
    return name


@contextmanager
def _changing(lab: Lab) -> Iterator[dict[str, Account]]:
    lab.derived.mkdir(exist_ok=True)
    with FileLock(lab.derived / "accounts.lock"):
        known = accounts(lab)
        yield known
        atomic.write(accounts_file(lab), _FILE.dump_json(list(known.values()), indent=2) + b"\n", mode=0o600)


def _scrypt(password: str, salt: bytes, cost: tuple[int, int, int]) -> bytes:
    typed = unicodedata.normalize("NFKC", password).encode(errors="surrogatepass")  # keyboards compose é differently
    return hashlib.scrypt(typed, salt=salt, n=cost[0], r=cost[1], p=cost[2], maxmem=2**29, dklen=32)
