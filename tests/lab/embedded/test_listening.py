"""Where the switch serves P4Runtime: a Unix socket, and addresses beyond loopback."""

import os
import signal
import socket
import stat
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from finsy.proto import p4r

from bmv2_env.embedded import Device, Server, StartError
from bmv2_env.netns import isolated
from controller.cli.main import main
from tests.support.certificates import make_certificates
from tests.support.controller import P4VPLS, controller, p4vpls
from tests.support.pe import settings
from tests.support.waiting import DEADLINE, wait_until
from tests.unit.embedded.client import connect

MODULE = [sys.executable, "-m", "bmv2_env.embedded"]


@pytest.fixture
def path():
    # Not tmp_path, which is too long for a Unix socket.
    with tempfile.TemporaryDirectory() as directory:
        yield Path(directory, "switch.sock")


def answers(address):
    channel, stub = connect(address)
    with channel:
        return bool(stub.Capabilities(p4r.CapabilitiesRequest()).p4runtime_api_version)


@pytest.mark.parametrize(
    ("spelling", "name"),
    [("unix:{}/a", "a"), ("unix://{}/a", "a"), ("unix:a", "a"), ("unix:{}/a%3F%20b", "a? b")],
)
def test_the_socket_is_where_a_client_looks_until_the_switch_ends(
    path, monkeypatch, spelling, name
):
    monkeypatch.chdir(path.parent)
    address = spelling.format(path.parent)
    with subprocess.Popen([*MODULE, "--listen", address], stdout=subprocess.PIPE) as process:
        try:
            printed = process.stdout.readline().split()[-1].decode()
            assert answers(address)
            assert answers(printed)
            assert [each.name for each in path.parent.iterdir()] == [name]
            process.send_signal(signal.SIGTERM)
            assert process.wait(DEADLINE) == 0
        finally:
            process.kill()
    assert list(path.parent.iterdir()) == []


def test_the_socket_and_its_new_directory_are_born_private(path, monkeypatch):
    monkeypatch.delattr(os, "chmod")
    path = path.parent / "new" / path.name
    umask = os.umask(0)
    try:
        with Server(Device(), path=path):
            assert [stat.S_IMODE(each.stat().st_mode) for each in (path, path.parent)] == [
                0o700
            ] * 2
    finally:
        assert os.umask(umask) == 0


def test_a_stale_socket_is_replaced(path):
    with socket.socket(socket.AF_UNIX) as dead:
        dead.bind(str(path))
    with Server(Device(), path=path) as server:
        assert answers(server.address)


def test_a_live_socket_is_refused_before_any_port_is_opened(path, capsys):
    with Server(Device(), path=path) as server:
        with pytest.raises(StartError, match="another process is listening there"):
            Server(Device(), path=path)
        assert main(["switch", "--listen", server.address, "--port", "1=absent0"]) == 1
        assert "another process is listening there" in capsys.readouterr().err
        assert answers(server.address)


@pytest.mark.parametrize("make", [Path.touch, Path.mkdir, lambda path: path.symlink_to("absent")])
def test_another_kind_of_file_is_left_alone(path, make):
    make(path)
    before = path.lstat()
    with pytest.raises(StartError, match=f"unix:{path}: it exists, and is not a socket"):
        Server(Device(), path=path)
    assert path.lstat() == before


@pytest.mark.parametrize(
    ("below", "cause"), [("x" * 108, "at most 107 bytes"), ("file/sock", "Not a directory")]
)
def test_an_impossible_path_is_explained(path, below, cause):
    (path.parent / "file").touch()
    with pytest.raises(StartError, match=cause):
        Server(Device(), path=path.parent / below)


@pytest.mark.parametrize("address", ["unix:", "unix://host/a", "unix:/a?b", "unix:/a%00"])
def test_an_address_that_a_client_would_misread_is_refused(capsys, address):
    with pytest.raises(SystemExit, match="2"):
        main(["switch", "--listen", address])
    assert "is not unix:PATH" in capsys.readouterr().err


def test_a_controller_programs_and_audits_a_switch_on_a_socket(path):
    with (
        Server(Device(), path=path) as server,
        controller(path.parent, settings(switch={"address": server.address})) as pe,
    ):
        wait_until(pe.settled, "the switch to be programmed")
        assert p4vpls("audit", "-c", pe.path).returncode == 0
        assert p4vpls("verify", pe.path).stderr == ""


def test_a_controller_that_may_not_open_the_socket_says_so(path, monkeypatch):
    if os.geteuid() == 0:
        bound_by_modes = ("setpriv", "--bounding-set=-dac_override", *P4VPLS)
        monkeypatch.setattr("tests.support.controller.P4VPLS", bound_by_modes)
    with Server(Device(), path=path) as server:
        path.chmod(0)
        with controller(path.parent, settings(switch={"address": server.address})) as pe:
            wait_until(lambda: "permission denied" in pe.show("summary")["switch"], "the cause")


@pytest.mark.parametrize(
    ("host", "files", "warning"),
    [
        ("127.0.0.1", 0, None),
        ("localhost", 0, None),
        ("0.0.0.0", 0, "with no TLS, anyone who can reach 0.0.0.0"),
        ("0.0.0.0", 2, "with no --tls-client-ca, anyone"),
        ("0.0.0.0", 3, None),
    ],
)
def test_listening_where_strangers_can_connect_gets_a_warning(tmp_path, host, files, warning):
    ours = make_certificates(tmp_path)
    tls = [f"--tls-certificate={ours.server_certificate}", f"--tls-key={ours.server_key}"]
    tls.append(f"--tls-client-ca={ours.ca}")
    command = isolated([*MODULE, "--listen", f"{host}:0", *tls[:files]])
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes) as process:
        listening = process.stdout.readline()
        process.kill()
        said = process.stderr.read()
    assert "is listening" in listening
    assert warning in said if warning else "warning" not in said
