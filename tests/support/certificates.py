"""A certificate authority, and a server and a client that it vouches for, made at run time.

certificates = make_certificates(tmp_path)
with EmbeddedSwitch(tls=certificates.server_tls(mutual=True)) as switch:
    ...  # a client trusts certificates.ca, and shows certificates.client_certificate
"""

from dataclasses import dataclass
from pathlib import Path

import grpc
import trustme

from bmv2_env.embedded import Tls

LOOPBACK = ("localhost", "127.0.0.1", "::1")


@dataclass(frozen=True)
class Certificates:
    """PEM files."""

    ca: Path
    server_certificate: Path
    server_key: Path
    client_certificate: Path
    client_key: Path

    def server_tls(self, mutual=False):
        return Tls(self.server_certificate, self.server_key, self.ca if mutual else None)

    def channel_credentials(self, mutual=False):
        identity = (self.client_key, self.client_certificate) if mutual else ()
        return grpc.ssl_channel_credentials(*(path.read_bytes() for path in (self.ca, *identity)))


def make_certificates(directory, server_names=LOOPBACK):
    """Every call makes a new authority, so a second directory gives a stranger's files."""
    authority = trustme.CA()
    server, client = authority.issue_cert(*server_names), authority.issue_cert("client.test")
    blobs = {
        "ca": authority.cert_pem,
        "server_certificate": server.cert_chain_pems[0],
        "server_key": server.private_key_pem,
        "client_certificate": client.cert_chain_pems[0],
        "client_key": client.private_key_pem,
    }
    directory.mkdir(parents=True, exist_ok=True)
    paths = {name: directory / f"{name}.pem" for name in blobs}
    for name, blob in blobs.items():
        paths[name].write_bytes(blob.bytes())
    return Certificates(**paths)
