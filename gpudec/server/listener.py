"""The socket and the HTTP server."""

import ipaddress
import socket
import ssl
from pathlib import Path

import uvicorn
from starlette.types import ASGIApp

from gpudec.errors import UserError

_BACKLOG = 2048
_SHUTDOWN_SECONDS = 30


class Listener:
    """Takes the port at once, so that a mistake shows before the wait for the models."""

    def __init__(
        self, host: str, port: int, certificate: Path | None = None, key: Path | None = None
    ) -> None:
        _check_certificate(certificate, key)
        self._certificate, self._key = certificate, key
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            self.socket = socket.create_server((host, port), family=family, backlog=_BACKLOG)
        except OSError as error:
            cause = (error.strerror or str(error)).partition(" (")[0]
            raise UserError(
                f"cannot listen on {host}, port {port} ({cause}): choose another --host or --port"
            ) from None
        # An answer's head and body are two writes, and the second would wait 40 ms.
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        address, port = self.socket.getsockname()[:2]
        self.is_loopback = ipaddress.ip_address(address).is_loopback
        name = socket.gethostname() if ipaddress.ip_address(address).is_unspecified else host
        name = f"[{name}]" if ":" in name else name
        self.url = f"{'https' if certificate else 'http'}://{name}:{port}"

    def server(self, app: ASGIApp) -> uvicorn.Server:
        """Start it with `run([listener.socket])`."""
        config = uvicorn.Config(
            app,
            ssl_certfile=self._certificate,
            ssl_keyfile=self._key,
            ws="none",
            log_level="warning",
            access_log=False,  # a query string may hold users' text or the key
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=_SHUTDOWN_SECONDS,
        )
        return uvicorn.Server(config)


def _check_certificate(certificate: Path | None, key: Path | None) -> None:
    def refuse_password() -> str:
        cure = "decrypt it with openssl pkey"
        raise UserError(f"the private key is encrypted: {cure}", key or certificate)

    if key and not certificate:
        raise UserError("--tls-key belongs to a certificate: give --tls-cert too")
    if certificate:
        try:
            ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(
                certificate, key, refuse_password
            )
        except ssl.SSLError:
            cure = "give a certificate in --tls-cert and its own key in --tls-key, both as PEM"
            raise UserError(f"HTTPS cannot start with this: {cure}", certificate) from None
