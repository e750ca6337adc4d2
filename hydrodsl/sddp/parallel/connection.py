"""Connecting to a Dask scheduler, and saying why that failed."""

from __future__ import annotations

import contextlib
import ssl
from collections.abc import Iterator
from concurrent import futures
from pathlib import Path
from typing import TYPE_CHECKING

from hydrodsl.language.diagnostics import error

if TYPE_CHECKING:
    from distributed import Client, Security

_CONNECT_SECONDS = 5
_TLS_SETTINGS = "give `ca-file`, `client.cert` and `client.key` under `distributed.comm.tls` in Dask's configuration"


@contextlib.contextmanager
def connect(address: str) -> Iterator[Client]:
    try:
        from distributed import Client
    except ImportError:
        advice = 'install hydrodsl with its `cluster` extra, as in `pip install ".[cluster]"`'
        raise error("cluster", "a cluster needs Dask distributed, which is not installed", help=advice) from None
    security = _security()
    # Made in two steps so that one that fails to connect is closed too. Left to the garbage collector, it can deadlock
    # the next client as that starts.
    client = Client.__new__(Client)
    try:
        try:
            Client.__init__(client, address, timeout=_CONNECT_SECONDS, set_as_default=False, security=security)
        except (OSError, ValueError, TypeError, RuntimeError) as failure:
            message, advice = _why_not_connected(address, security, failure)
            raise error("cluster", message, help=advice) from None
        yield client
    finally:
        # Closing waits for the scheduler, which may be gone. A client that failed early lacks what `close` reads.
        with contextlib.suppress(OSError, futures.CancelledError, AttributeError):
            client.close(timeout=_CONNECT_SECONDS)


def _security() -> Security:
    """Dask's TLS settings, with their files tried: Dask's own errors name none of them."""
    from distributed import Security

    security = Security()
    try:
        security.get_connection_args("client")
    except OSError as failure:
        given = map(security.get_tls_config_for_role("client").get, ("ca_file", "cert", "key"))
        files = [name for name in given if name and "\n" not in name]  # a setting may hold the secret itself
        absent = [name for name in dict.fromkeys(files) if not Path(name).is_file()]
        cause = f"there is no file {', '.join(absent)}" if absent else f"{failure}, in {', '.join(files) or 'its text'}"
        advice = f"{_TLS_SETTINGS}: PEM files by their full paths, and the key that belongs to the certificate"
        raise error("cluster", f"Dask's TLS settings cannot be used: {cause}", help=advice) from None
    return security


def _why_not_connected(address: str, security: Security, failure: Exception) -> tuple[str, str]:
    from distributed.comm import CommClosedError

    is_tls, hung_up = address.startswith("tls://"), isinstance(failure, CommClosedError)
    if is_tls and security.get_connection_args("client")["ssl_context"] is None:
        return f"{address} needs a TLS certificate, and none is set", _TLS_SETTINGS
    if security.require_encryption and isinstance(failure, RuntimeError):
        return f"Dask's configuration requires encryption, which {address} lacks", "give a tls:// address"
    if isinstance(failure.__cause__, ssl.SSLCertVerificationError):
        message = f"the certificate of the scheduler at {address} is not trusted: {failure.__cause__.verify_message}"
        return message, "it must be in date, and signed by the authority in Dask's `distributed.comm.tls.ca-file`"
    if hung_up and is_tls:
        advice = "the scheduler must use TLS, and its `ca-file` must have signed your `client` certificate"
        return f"{address} refused the TLS connection", advice
    if hung_up:
        return f"{address} closed the connection", "if the scheduler uses TLS, give a tls:// address"
    advice = "start one with `dask scheduler`, and give the address that it prints"
    return f"no Dask scheduler answers at {address}: {failure}", advice
