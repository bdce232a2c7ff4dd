"""P4Runtime over TLS, from the file to frames."""

import json
import signal

import pytest

from bmv2_env.lab import Lab, load_topology
from bmv2_env.lab.stream import Stream
from controller.cli.main import main
from tests.lab.networks.support import SWITCH, show
from tests.support.certificates import make_certificates
from tests.support.controller import controller
from tests.support.pe import settings, vpls
from tests.support.switch_process import SwitchProcess
from tests.support.switches import lab_switch
from tests.support.waiting import wait_until

TOPOLOGY = """\
routers: {pe: {config: pe.yaml}}
hosts: {left: {}, right: {}}
links: [{ends: [left, "pe:2"]}, {ends: [right, "pe:3"]}]
"""


def write_config(path, **tls):
    switch = {"address": "127.0.0.1:9559"} | ({"tls": tls} if tls else {})
    services = {"blue": vpls(circuits=[{"port": 2}, {"port": 3}])}
    keys = settings(state_dir="state", switch=switch, services=services)
    path.write_text(json.dumps(keys, default=str, indent=1))


def server_options(files, mutual):
    if SWITCH == "bmv2":
        own = [
            "--grpc-server-cert",
            files.server_certificate,
            "--grpc-server-key",
            files.server_key,
        ]
        clients = ["--grpc-server-with-client-auth", "--grpc-server-cacert", files.ca]
        own.append("--grpc-server-ssl")
    else:
        own = ["--tls-certificate", files.server_certificate, "--tls-key", files.server_key]
        clients = ["--tls-client-ca", files.ca]
    return map(str, own + clients * mutual)


@pytest.fixture
def ours(tmp_path):
    return make_certificates(tmp_path / "ours")


@pytest.fixture
def strangers(tmp_path):
    return make_certificates(tmp_path / "strangers")


@pytest.fixture
def lab(tmp_path):
    write_config(tmp_path / "pe.yaml")
    (tmp_path / "topology.yaml").write_text(TOPOLOGY)
    with Lab.up(load_topology(tmp_path / "topology.yaml"), lab_switch(), idle=True) as lab:
        yield lab
        print(lab.logs())


def wait_for_switch(lab, text):
    wait_until(lambda: text in show(lab, "pe", "summary").get("switch", ""), repr(text))


def assert_frames_flow(lab):
    wait_for_switch(lab, "ready")
    with Stream(lab, "left", "right") as stream:
        stream.wait_for_flow()
        assert stream.faults == {}


def test_tls_needs_the_right_authority(lab, ours, strangers):
    lab.start("pe", "switch", *server_options(ours, mutual=False))
    write_config(lab.config("pe"), ca=strangers.ca)
    lab.start("pe", "controller")
    wait_for_switch(lab, "its certificate is not signed by the authority in 'ca'")
    strangers.ca.write_bytes(ours.ca.read_bytes())  # each connection reads it again
    assert_frames_flow(lab)


def test_mutual_tls_needs_a_certificate_that_the_switch_trusts(lab, ours, strangers):
    lab.start("pe", "switch", *server_options(ours, mutual=True))
    certificate, key = strangers.client_certificate, strangers.client_key
    write_config(lab.config("pe"), ca=ours.ca, certificate=certificate, key=key)
    lab.start("pe", "controller")
    wait_for_switch(lab, "client certificate")
    lab.stop("pe", "controller", signal.SIGKILL)
    write_config(
        lab.config("pe"), ca=ours.ca, certificate=ours.client_certificate, key=ours.client_key
    )
    lab.start("pe", "controller")
    assert_frames_flow(lab)


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        (None, "as it would if it wanted TLS"),
        ({}, "as it would if it wanted a client certificate"),
        ({"server_name": "other.test"}, "its certificate is not for other.test"),
    ],
)
def test_other_mismatches_are_explained(tmp_path, ours, keys, reason):
    with SwitchProcess(*server_options(ours, mutual=True)) as switch:
        tls = {} if keys is None else {"tls": {"ca": str(ours.ca), **keys}}
        with controller(tmp_path, settings(switch={"address": switch.address, **tls})) as pe:
            wait_until(lambda: reason in pe.show("summary")["switch"], repr(reason))


def test_a_wrong_file_is_named(tmp_path, capsys, ours, strangers):
    path = tmp_path / "pe.yaml"
    mismatch = {"certificate": ours.client_certificate, "key": strangers.client_key}
    for tls, cause in [
        ({"ca": tmp_path / "absent.pem"}, "absent.pem: No such file"),
        ({"ca": ours.client_key}, "client_key.pem holds no PEM certificate"),
        ({"ca": ours.ca, **mismatch}, "are not a PEM certificate and its unencrypted key"),
    ]:
        write_config(path, **tls)
        assert main(["check", str(path)]) == 1
        assert cause in capsys.readouterr().err
