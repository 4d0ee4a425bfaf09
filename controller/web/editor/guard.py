"""Who may edit, and how much they may send. Both are settled before a request's body is read.

A token, if there is one, has been checked by now, and no other site's page has it. Without one,
the controller is on loopback, where any page in the user's browser can send it requests: straight,
which their Origin shows, or through a name of its own that resolves here, which their Host does.
"""

import ipaddress
from collections.abc import Callable, Coroutine
from typing import Any
from urllib.parse import urlsplit

from fastapi import HTTPException, Request, Response
from fastapi.routing import APIRoute
from starlette.datastructures import Headers
from starlette.types import Message

from controller.sites.images import MOST_BYTES

_BY_A_PROXY = ("forwarded", "x-forwarded-for", "x-forwarded-host", "x-real-ip", "via")
_TOO_LARGE = f"That is over the limit of {MOST_BYTES // 10**6} MB."


class GuardedRoute(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def guarded(request: Request) -> Response:
            _refuse_other_pages(request.headers)
            if not request.app.state.desk.has_token:
                _refuse_other_machines(request.headers)
            return await handle(_limited(request))

        return guarded


def _refuse_other_pages(headers: Headers) -> None:
    origin = headers.get("origin")
    from_elsewhere = origin is not None and origin.lower().partition("://")[2] != _host(headers)
    # A GET for an image or a script has no Origin.
    if from_elsewhere or headers.get("sec-fetch-site") in ("cross-site", "same-site"):
        raise HTTPException(
            403, "Only the controller's own page may edit. A proxy must pass on the Host header."
        )


def _refuse_other_machines(headers: Headers) -> None:
    if not _is_loopback(_host(headers)) or any(name in headers for name in _BY_A_PROXY):
        raise HTTPException(
            403,
            "Without a token, a site can only be edited at localhost or 127.0.0.1, and not "
            "through a proxy. Give the controller one, with --token-file.",
        )


def _host(headers: Headers) -> str:
    return headers.get("host", "").lower()


def _is_loopback(host: str) -> bool:
    try:
        address = urlsplit(f"//{host}")
        name = address.hostname if address.netloc == host and "@" not in host else None
        return name == "localhost" or ipaddress.ip_address(name or "").is_loopback
    except ValueError:
        return False


def _limited(request: Request) -> Request:
    """The length that a request states may be missing or wrong, so its bytes are counted too."""
    stated = request.headers.get("content-length", "")
    if stated.isdecimal() and int(stated) > MOST_BYTES:
        raise HTTPException(413, _TOO_LARGE)
    count = 0

    async def receive() -> Message:
        nonlocal count
        message = await request.receive()
        if (count := count + len(message.get("body", b""))) > MOST_BYTES:
            raise HTTPException(413, _TOO_LARGE)
        return message

    return Request(request.scope, receive)
