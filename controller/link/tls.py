"""Credentials for P4Runtime over TLS."""

import ssl
from pathlib import Path

import grpc

from controller.config.model import TlsConfig
from controller.errors import UserError


def check_tls(tls: TlsConfig) -> None:
    """gRPC would report a bad file only as a failed handshake."""
    for path in filter(None, (tls.ca, tls.certificate, tls.key)):
        _read(path)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    try:
        context.load_verify_locations(tls.ca)
    except ssl.SSLError as error:
        raise UserError(f"{tls.ca} holds no PEM certificate") from error
    try:
        if tls.certificate:
            context.load_cert_chain(tls.certificate, tls.key, password="")
    except ssl.SSLError as error:
        raise UserError(
            f"{tls.certificate} and {tls.key} are not a PEM certificate and its unencrypted key"
        ) from error


def credentials(tls: TlsConfig) -> grpc.ChannelCredentials:
    """Read at each connection, so that renewed files need no restart."""
    files = (tls.ca, tls.key, tls.certificate)
    return grpc.ssl_channel_credentials(*(_read(path) if path else None for path in files))


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise UserError(f"cannot read {path}: {error.strerror}") from error
