"""uvicorn on a thread of its own, so that the service decides when it starts and stops."""

import logging
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import uvicorn
from pydantic import SecretStr
from starlette.types import ASGIApp

from controller.web.auth import RequireToken

_log = logging.getLogger(__name__)

_SAFE_TOKEN = 16


@contextmanager
def serving(app: ASGIApp, listener: socket.socket, token: SecretStr | None) -> Iterator[None]:
    if token is not None:
        if len(token) < _SAFE_TOKEN:
            _log.warning("A token of under %d characters can be guessed.", _SAFE_TOKEN)
        app = RequireToken(app, token.get_secret_value())
    config = uvicorn.Config(
        app, log_config=None, access_log=False, lifespan="off", timeout_graceful_shutdown=2
    )
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, args=([listener],), name="http")
    thread.start()
    try:
        yield
    finally:
        server.should_exit = True
        thread.join()
