"""Taking a database or a broker away from the controller, without touching the server."""

import contextlib
import socket
import sqlite3
import threading

import psycopg
import sqlalchemy


@contextlib.contextmanager
def fallible(url):
    """Yields a server with a `url` to use, and `away(how)`: "refusing" or "hanging"."""
    if url.startswith("sqlite"):
        yield _Lockable(url)
    else:
        parsed = sqlalchemy.make_url(url)
        if parsed.drivername == "mqtt":
            server = parsed.host, parsed.port
        else:
            parsed = parsed.set(drivername="postgresql")
            with psycopg.connect(parsed.render_as_string(hide_password=False)) as connection:
                server = connection.info.host, connection.info.port
        with contextlib.closing(_Proxy(parsed, server)) as proxy:
            yield proxy


class _Lockable:
    """An SQLite file has one way to be away, whatever is asked: another writer holds its lock."""

    def __init__(self, url):
        self.url = url

    @contextlib.contextmanager
    def away(self, how="refusing"):
        path = sqlalchemy.make_url(self.url).database
        with contextlib.closing(sqlite3.connect(path, timeout=30)) as connection:
            connection.execute("BEGIN EXCLUSIVE")
            yield


class _Proxy:
    """A connection that has hung stays hung, as after a failover. Only new ones work again."""

    def __init__(self, parsed, server):
        self._server = server
        self._listener = socket.create_server(("127.0.0.1", 0))
        local = parsed.set(host="127.0.0.1", port=self._listener.getsockname()[1])
        self.url = local.render_as_string(hide_password=False)
        self._sockets, self._hung, self._how = [], set(), None
        threading.Thread(target=self._accept, daemon=True).start()

    @contextlib.contextmanager
    def away(self, how="refusing"):
        self._how = how
        if how == "hanging":
            self._hung.update(self._sockets)
        else:
            self._cut(*self._sockets)
        try:
            yield
        finally:
            self._how = None

    def close(self):
        self._cut(self._listener, *self._sockets)
        for end in (self._listener, *self._sockets):
            end.close()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                self._sockets.append(client)
                if self._how == "refusing":
                    self._cut(client)
                elif self._how is None:
                    self._sockets.append(server := self._connect())
                    for ends in ((client, server), (server, client)):
                        threading.Thread(target=self._carry, args=ends, daemon=True).start()

    def _connect(self):
        host, port = self._server
        if not host.startswith("/"):
            return socket.create_connection((host, port))
        server = socket.socket(socket.AF_UNIX)
        server.connect(f"{host}/.s.PGSQL.{port}")
        return server

    def _carry(self, source, target):
        with contextlib.suppress(OSError):
            while data := source.recv(65536):
                if source not in self._hung:
                    target.sendall(data)
        self._cut(source, target)

    @staticmethod
    def _cut(*ends):
        for end in ends:
            with contextlib.suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)
