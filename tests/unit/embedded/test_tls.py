"""TLS and mutual TLS: who is admitted, and what is said about a wrong file."""

import subprocess
import sys
from dataclasses import replace

import grpc
import pytest
from cryptography.hazmat.primitives import serialization
from finsy.proto import p4r, p4r_grpc

from bmv2_env.embedded import Device, Server, StartError
from controller.cli.main import main
from tests.support.certificates import make_certificates
from tests.support.embedded import EmbeddedSwitch
from tests.support.waiting import DEADLINE

LISTEN = ["--listen", "127.0.0.1:0"]
OPTIONS = [("grpc.enable_http_proxy", 0)]


@pytest.fixture
def ours(tmp_path):
    return make_certificates(tmp_path / "ours")


@pytest.fixture
def theirs(tmp_path):
    return make_certificates(tmp_path / "theirs")


def admits(address, credentials):
    if credentials is None:
        channel = grpc.insecure_channel(address, OPTIONS)
    else:
        channel = grpc.secure_channel(address, credentials, OPTIONS)
    with channel:
        call = p4r_grpc.P4RuntimeStub(channel).Capabilities
        code = call.future(p4r.CapabilitiesRequest(), timeout=DEADLINE).code()
    assert code in (grpc.StatusCode.OK, grpc.StatusCode.UNAVAILABLE)
    return code == grpc.StatusCode.OK


def refusal(tls):
    with pytest.raises(StartError) as raised:
        Server(Device(), tls=tls)
    return str(raised.value)


def test_tls_serves_only_clients_that_trust_its_authority(ours, theirs):
    with EmbeddedSwitch(tls=ours.server_tls()) as switch:
        assert admits(switch.address, ours.channel_credentials())
        assert not admits(switch.address, theirs.channel_credentials())
        assert not admits(switch.address, None)


def test_mutual_tls_admits_only_clients_that_its_authority_signed(ours, theirs):
    stranger = replace(theirs, ca=ours.ca)
    with EmbeddedSwitch(tls=ours.server_tls(mutual=True)) as switch:
        assert admits(switch.address, ours.channel_credentials(mutual=True))
        assert not admits(switch.address, ours.channel_credentials())
        assert not admits(switch.address, stranger.channel_credentials(mutual=True))


def test_the_command_serves_mutual_tls(ours):
    command = [sys.executable, "-m", "bmv2_env.embedded", *LISTEN, "--tls-client-ca", ours.ca]
    command += ["--tls-certificate", ours.server_certificate, "--tls-key", ours.server_key]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            address = process.stdout.readline().split()[-1]
            assert admits(address, ours.channel_credentials(mutual=True))
            assert not admits(address, ours.channel_credentials())
        finally:
            process.kill()


@pytest.mark.parametrize("flag", ["--tls-certificate", "--tls-key", "--tls-client-ca"])
def test_one_option_alone_is_refused(capsys, flag):
    assert main(["switch", *LISTEN, flag, "file.pem"]) == 1
    assert capsys.readouterr().err.startswith(f"{flag} needs --tls-")


@pytest.mark.parametrize(
    ("field", "role"), [("certificate", "certificate"), ("key", "key"), ("client_ca", "client CA")]
)
def test_a_missing_or_wrong_file_is_named(ours, tmp_path, field, role):
    path = tmp_path / "wrong.pem"
    tls = replace(ours.server_tls(), **{field: path})
    assert refusal(tls) == f"cannot read the TLS {role} {path}: No such file or directory"
    for contents in (b"", b"\xff not PEM"):
        path.write_bytes(contents)
        assert refusal(tls).startswith(f"the TLS {role} {path} holds no PEM ")


def test_the_key_of_another_certificate_is_refused(ours):
    tls = replace(ours.server_tls(), key=ours.client_key)
    assert f"does not belong to the certificate {ours.server_certificate}" in refusal(tls)


def test_an_encrypted_key_is_refused_without_a_prompt(ours):
    key = serialization.load_pem_private_key(ours.server_key.read_bytes(), None)
    encryption = serialization.BestAvailableEncryption(b"password")
    ours.server_key.write_bytes(
        key.private_bytes(serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, encryption)
    )
    assert refusal(ours.server_tls()) == f"the TLS key {ours.server_key} is encrypted"
