"""From a broker's URL and the settings to an address, credentials and TLS."""

import ssl
from pathlib import Path
from typing import NoReturn
from urllib.parse import unquote, urlsplit

from controller.addresses import Address, is_host
from controller.errors import InputError
from controller.mqtt.link import Broker
from controller.settings import BrokerAccess

_BAD_URL = (
    "--broker: expected a URL such as mqtt://host:1883 or mqtts://host. "
    "A password is best given in MOTEWATCH_BROKER_PASSWORD."
)


def broker_at(url: str, access: BrokerAccess | None = None) -> Broker:
    """Without `access`, credentials and certificates come from MOTEWATCH_BROKER_* variables."""
    access = access or BrokerAccess.load()
    try:
        parts = urlsplit(url.strip())
        port = parts.port
    except ValueError:
        raise InputError(_BAD_URL) from None
    # Anything after the host is the rest of a password with a bare /, ? or # in it.
    trailing = parts.path.strip("/") or parts.query or parts.fragment
    if parts.scheme not in ("mqtt", "mqtts") or trailing or not is_host(parts.hostname or ""):
        raise InputError(_BAD_URL)
    secure = parts.scheme == "mqtts"
    if not secure:
        refuse_certificates(access)
    return Broker(
        Address(parts.hostname or "", port or (8883 if secure else 1883)),
        _tls(access) if secure else None,
        *credentials(access, unquote(parts.username or ""), unquote(parts.password or "")),
    )


def credentials(
    access: BrokerAccess, username: str = "", password: str = ""
) -> tuple[str | None, str | None]:
    """The user name and password. Those in the settings come before those given here."""
    username = access.broker_username or username
    if access.broker_password is not None:
        password = access.broker_password.get_secret_value()
    if password and not username:
        raise InputError("The broker's password needs a user name: give --broker-username.")
    return username or None, password or None


def refuse_certificates(access: BrokerAccess) -> None:
    """Whoever gives a certificate expects TLS, and must not get plain text without a word."""
    if access.broker_ca or access.broker_cert or access.broker_key:
        raise InputError("Certificates need TLS: give --broker mqtts://HOST, or leave them out.")


def _tls(access: BrokerAccess) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=access.broker_ca)
    except OSError as error:
        _unusable("--broker-ca", [access.broker_ca], error, "a certificate in PEM form")
    if access.broker_cert is None:
        if access.broker_key is not None:
            raise InputError("--broker-key needs its certificate: give --broker-cert.")
        return context
    try:
        context.load_cert_chain(access.broker_cert, access.broker_key, password=_no_passphrase)
    except OSError as error:
        paths = [access.broker_cert, access.broker_key]
        _unusable("--broker-cert", paths, error, "a certificate and its own key, in PEM form")
    return context


def _no_passphrase() -> NoReturn:
    """OpenSSL would otherwise wait for one at the terminal."""
    raise InputError("--broker-key: the key is encrypted. `openssl pkey` writes a plain copy.")


def _unusable(flag: str, paths: list[Path | None], error: OSError, wanted: str) -> NoReturn:
    cause = f"expected {wanted}" if isinstance(error, ssl.SSLError) else error.strerror
    files = " and ".join(str(path) for path in paths if path)
    raise InputError(f"{flag}: cannot use {files}: {cause}.") from error
