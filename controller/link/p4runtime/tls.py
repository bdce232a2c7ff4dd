"""Credentials for P4Runtime over TLS."""

import re
import ssl
from pathlib import Path

import grpc

from controller.config.model import TlsConfig
from controller.errors import UserError


def check_tls(tls: TlsConfig) -> None:
    """Checks the TLS files, since gRPC would report a bad one only as a failed handshake."""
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
    """Reads the TLS files, at each connection so that renewed ones need no restart."""
    files = (tls.ca, tls.key, tls.certificate)
    return grpc.ssl_channel_credentials(*(_read(path) if path else None for path in files))


def explain_failure(address: str, tls: TlsConfig | None, details: str) -> str:
    """Why a connection could not be made, from the text of gRPC's error."""
    # Under TLS 1.3 a server that dislikes the client just closes, after the client's handshake.
    hung_up = re.search("failed to connect.*(closed|reset|broken pipe)", details, re.IGNORECASE)
    if tls is None:
        hint = ": it hung up, as it would if it wanted TLS" if hung_up else ""
        return f"no connection to {address}{hint}"
    if re.search("local issuer|self.signed", details):
        cause = "its certificate is not signed by the authority in 'ca'"
    elif re.search("hostname verification|not in peer certificate", details, re.IGNORECASE):
        cause = f"its certificate is not for {tls.server_name or 'that address'}; see 'server_name'"
    elif hung_up and tls.certificate:
        cause = "it hung up, as it would if it did not trust our client certificate"
    elif hung_up:
        cause = "it hung up, as it would if it wanted a client certificate"
    elif re.search("ssl|tls|handshake|certificate", details, re.IGNORECASE):
        cause = details
    else:
        return f"no connection to {address}"
    return f"TLS to {address} failed: {cause}"


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise UserError(f"cannot read {path}: {error.strerror}") from error
