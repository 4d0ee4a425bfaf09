"""The bearer token. It guards every path, known or not, but a few that say nothing of a site."""

import secrets

from starlette.datastructures import Headers
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Receive, Scope, Send

_OPEN_PATHS = ("/", "/edit", "/healthz", "/readyz", "/docs", "/openapi.json")
_OPEN_FOLDER = "/static/"


class RequireToken:
    def __init__(self, app: ASGIApp, token: str) -> None:
        self._app = app
        self._token = token.encode()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        path = scope["path"]
        if path in _OPEN_PATHS or path.startswith(_OPEN_FOLDER) or self._bears_token(scope):
            await self._app(scope, receive, send)
            return
        detail = "This needs the header `Authorization: Bearer TOKEN`, with the service's token."
        refusal = JSONResponse({"detail": detail}, 401, {"WWW-Authenticate": "Bearer"})
        await refusal(scope, receive, send)

    def _bears_token(self, scope: Scope) -> bool:
        scheme, _, token = Headers(scope=scope).get("authorization", "").partition(" ")
        matches = secrets.compare_digest(token.strip().encode(), self._token)
        return scheme.lower() == "bearer" and matches
