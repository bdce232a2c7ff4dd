"""The server's TLS files. gRPC reports any fault in them as a failure to bind, so check first."""

import ssl
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

import grpc

from bmv2_env.embedded.errors import StartError


@dataclass(frozen=True)
class Tls:
    """PEM files. With `client_ca`, every client must show a certificate that it signed."""

    certificate: Path
    key: Path
    client_ca: Path | None = None

    def credentials(self) -> grpc.ServerCredentials:
        chain = _read_certificates(self.certificate, "certificate")
        key = _read(self.key, "key")
        self._check_key()
        roots = _read_certificates(self.client_ca, "client CA") if self.client_ca else None
        return grpc.ssl_server_credentials([(key, chain)], roots, roots is not None)

    def _check_key(self) -> None:
        def refuse_password() -> NoReturn:
            raise StartError(f"the TLS key {self.key} is encrypted")

        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        try:
            context.load_cert_chain(self.certificate, self.key, refuse_password)
        except ssl.SSLError as error:
            if error.reason in ("KEY_VALUES_MISMATCH", "NO_CERTIFICATE_ASSIGNED"):
                problem = f"does not belong to the certificate {self.certificate}"
            elif error.reason in (None, "PEM_LIB"):
                problem = "holds no PEM private key"
            else:
                problem = f"cannot be used with {self.certificate}: {error.reason}"
            raise StartError(f"the TLS key {self.key} {problem}") from None


def _read(path: Path, role: str) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise StartError(f"cannot read the TLS {role} {path}: {error.strerror}") from None


def _read_certificates(path: Path, role: str) -> bytes:
    text = _read(path, role)
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_verify_locations(path)
    except ssl.SSLError:
        raise StartError(f"the TLS {role} {path} holds no PEM certificate") from None
    return text
