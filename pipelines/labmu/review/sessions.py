"""Who is logged in, and who must wait before trying again. Both are in memory, and used from the event loop only."""

import hashlib
import hmac
import ipaddress
import secrets
from collections.abc import Mapping
from dataclasses import dataclass
from time import time

from labmu.lab.names import key
from labmu.review.accounts import Account

IDLE_SECONDS, LONGEST_SECONDS = 2 * 3600, 12 * 3600
TRIES_PER_NAME, TRIES_PER_ADDRESS, TRIES_SECONDS = 5, 20, 15 * 60


def new_token() -> str:
    return secrets.token_urlsafe(32)


@dataclass
class _Session:
    account: Account
    began: float
    seen: float

    def expired(self) -> bool:
        return time() >= min(self.began + LONGEST_SECONDS, self.seen + IDLE_SECONDS)


class Sessions:
    def __init__(self) -> None:
        self._secret = secrets.token_bytes(32)
        self._open: dict[str, _Session] = {}

    def csrf(self, token: str) -> str:
        """What the forms of the browser with this cookie carry. It does not give the cookie away."""
        return hmac.new(self._secret, token.encode(), hashlib.sha256).hexdigest()

    def begin(self, account: Account) -> str:
        """Always a new token, so that one planted before the login is worth nothing."""
        self._open = {token: session for token, session in self._open.items() if not session.expired()}
        token = new_token()
        self._open[token] = _Session(account, time(), time())
        return token

    def account(self, token: str, known: Mapping[str, Account], active: bool) -> Account | None:
        if not (session := self._open.get(token)):
            return None
        present = known.get(key(session.account.name))
        if session.expired() or not present or present.password != session.account.password:
            self.end(token)
            return None
        if active:
            session.seen = time()
        return present

    def end(self, token: str) -> None:
        self._open.pop(token, None)


class Throttle:
    """A try counts from its start, so that many at once gain nothing. Unknown names count like known ones."""

    def __init__(self) -> None:
        self._tries: list[tuple[float, str, str]] = []

    def attempt(self, name: str, address: str) -> float:
        """Seconds to wait; or 0, and the try is counted."""
        now, name, address = time(), key(name), _network(address)
        self._tries = [tried for tried in self._tries if tried[0] > now - TRIES_SECONDS]
        by_name = [when for when, who, _ in self._tries if who == name]
        by_address = [when for when, _, where in self._tries if where == address]
        limits = ((by_name, TRIES_PER_NAME), (by_address, TRIES_PER_ADDRESS))
        if oldest := [times[-limit] for times, limit in limits if len(times) >= limit]:
            return max(oldest) + TRIES_SECONDS - now
        self._tries.append((now, name, address))
        return 0

    def succeeded(self, name: str, address: str) -> None:
        """Forgives only this name at this address: a login must not buy more guesses at another account."""
        self._tries = [tried for tried in self._tries if tried[1:] != (key(name), _network(address))]


def _network(address: str) -> str:
    """One IPv6 machine can take any address of its /64."""
    try:
        found = ipaddress.IPv6Address(address)
    except ValueError:
        return address
    return str(found.ipv4_mapped or ipaddress.IPv6Network((int(found), 64), strict=False))
