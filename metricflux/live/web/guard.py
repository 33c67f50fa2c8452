"""Who may use the page. On loopback, any page from this server; elsewhere, only one opened by the secret link."""

import ipaddress
import re
import secrets
import socket
from collections.abc import Iterable
from contextlib import suppress
from urllib.parse import urlsplit

import ifaddr

from ...files.places import secret_file

_LOOPBACK = ("127.0.0.1", "localhost", "::1")
FOR_GUESTS = ("flux.js", "pattern")
_EVERYWHERE = ("0.0.0.0", "::", "")


class Guard:
    """`prefix` is the path that everything is served under. `guests` are sites that may fetch patterns, and no more."""

    def __init__(self, host: str, guests: Iterable[str] = ()) -> None:
        self._host = host
        self._guests = {origin.lower().rstrip("/") for origin in guests}
        self.needs_secret = host not in _LOOPBACK
        self.prefix = f"/{_secret()}/" if self.needs_secret else "/"

    def refusal(self, path: str, host: str, origin: str | None) -> str | None:
        """Why a request is refused, if it is. A name that is not ours may be another site's, pointed here."""
        if not self._is_our_name(host):
            return "This is not a name of this machine; use the link that metricflux printed."
        if origin is not None and origin.lower() != f"http://{host}".lower():
            if path.removeprefix(self.prefix) not in FOR_GUESTS:
                return "Other sites may not drive metricflux; use the link that it printed."
            if origin.lower() not in self._guests:
                return "This site may not fetch patterns; start metricflux with --allow-origin and its address."
        if not secrets.compare_digest(path[: len(self.prefix)].encode("utf-8", "replace"), self.prefix.encode()):
            return "This needs the secret link that metricflux printed; scan its QR code."
        return None

    def _is_our_name(self, host: str) -> bool:
        try:
            name = urlsplit(f"//{host}").hostname or ""
            if name in _LOOPBACK or not self.needs_secret:
                return name in _LOOPBACK
            machine = socket.gethostname().lower()
            return name in (self._host.lower(), machine, f"{machine}.local") or bool(ipaddress.ip_address(name))
        except ValueError:
            return False

    def links(self, port: int) -> list[str]:
        hosts = (_addresses() or ["127.0.0.1"]) if self._host in _EVERYWHERE else [self._host]
        return [f"http://{f'[{host}]' if ':' in host else host}:{port}{self.prefix}" for host in hosts]


def _addresses() -> list[str]:
    """This machine's IPv4 addresses, those of a home network first."""
    found = [ip.ip for adapter in ifaddr.get_adapters() for ip in adapter.ips if isinstance(ip.ip, str)]
    usable = (address for address in found if not address.startswith(("127.", "169.254.")))
    return sorted(usable, key=lambda address: not address.startswith("192.168."))


def _secret() -> str:
    """It is kept, so that a phone finds a restarted server by itself. Deleting the file makes a new one."""
    path = secret_file()
    with suppress(OSError, ValueError):
        if re.fullmatch(r"[\w-]{20,64}", kept := path.read_text("ascii").strip()):
            return kept
    secret = secrets.token_urlsafe(16)
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch(0o600)
        path.write_text(secret, "ascii")
    return secret
