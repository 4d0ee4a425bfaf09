"""HOST:PORT addresses to listen on."""

import errno
import ipaddress
import re
import socket
from dataclasses import dataclass

from controller.errors import InputError


def is_host(text: str) -> bool:
    """Whether this has the form of a host's name or IP address."""
    if ":" in text:
        return bool(re.fullmatch(r"[0-9A-Fa-f:.]+(%\w+)?", text))
    return all(re.fullmatch(r"[\w-]{1,63}", label) for label in text.removesuffix(".").split("."))


@dataclass(frozen=True)
class Address:
    host: str
    port: int

    @classmethod
    def parse(cls, text: str, flag: str) -> "Address":
        host, _, port = text.strip().rpartition(":")
        host = host.strip("[]") or "127.0.0.1"
        if not (is_host(host) and re.fullmatch("[0-9]{1,5}", port) and int(port) <= 65535):
            shown = text.rpartition("@")[2]  # A URL given by mistake may hold a password.
            raise InputError(f"{flag}: '{shown}' is not HOST:PORT, such as 127.0.0.1:8000.")
        return cls(host, int(port))

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    def listen(self, advice: str, missing: str | None = None) -> socket.socket:
        """Port 0 takes any free one. `advice` says what to do if the address cannot be had.

        `missing` names the credentials for want of which only loopback will do.
        """
        family = socket.AF_INET6 if ":" in self.host else socket.AF_INET
        try:
            found = socket.getaddrinfo(self.host, self.port, family, socket.SOCK_STREAM)[0][4]
            if missing and not ipaddress.ip_address(found[0]).is_loopback:
                raise InputError(
                    f"Anyone who can reach {self} would be let in. Set {missing}, "
                    "or say that this is meant with --allow-anonymous."
                )
            return socket.create_server(found, family=family)
        except OSError as error:
            cause = "it is in use" if error.errno == errno.EADDRINUSE else error.strerror
            raise InputError(f"Cannot listen on {self}: {cause}. {advice}") from error
