"""Follows the Linux PE tutorial on two servers, in a namespace of `test_installed.py`.

It names, in P4VPLS_TEST_VENV, what stands for the page's first section.
"""

import os
import re
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from bmv2_env.lab.namespace import Namespace
from bmv2_env.programs import ip
from tests.lab.docs.commands import commands_of
from tests.support.systemd import Systemd
from tests.support.waiting import DEADLINE, wait_until
from tests.unit.docs.pages import ROOT, Page

PAGE = Page(ROOT / "docs/tutorial/linux-pe.md")
EXAMPLE = "examples/linux-pe.yaml"
SWITCH, CONTROLLER = "p4vpls-switch@pe", "p4vpls@pe"
OTHER_SERVERS = {
    "192.0.2.1": "192.0.2.2",
    "192.0.2.2": "192.0.2.1",
    "02:00:00:00:00:01": "02:00:00:00:00:02",
    "02:00:00:00:00:02": "02:00:00:00:00:01",
    "site_id: 1": "site_id: 2",
}

# Nothing that the page does may reach the real machine. udev would give tun this mode.
OWN_FILES = """
set -e
mount -t tmpfs -o mode=755 own "$1/layer"
mkdir "$1/layer/venv"
mount --bind "$2" "$1/layer/venv"
for each in /etc /opt /usr/local/bin; do
    mkdir -p "$1/layer$each/upper" "$1/layer$each/work"
    layers="lowerdir=$each,upperdir=$1/layer$each/upper,workdir=$1/layer$each/work"
    mount -t overlay -o "$layers" own $each
done
for each in /run /var/lib /var/cache /var/log /dev/net; do
    mount -t tmpfs -o mode=755 own $each
done
mkdir -p /opt/p4vpls /etc/systemd/system
mount --bind "$1/layer/venv" /opt/p4vpls
mknod -m 666 /dev/net/tun c 10 200
"""


class Server:
    def __init__(self, number, directory):
        self.number, self.directory = number, directory
        self.namespace = Namespace()
        self.systemd = Systemd(self.namespace, directory)
        for name in ("layer", "examples"):
            (directory / name).mkdir()
        (directory / EXAMPLE).write_text(self._own((ROOT / EXAMPLE).read_text()))
        prepare = ["sh", "-c", OWN_FILES, "sh", directory, os.environ["P4VPLS_TEST_VENV"]]
        subprocess.run(self.namespace.command(prepare), check=True)

    def add_host(self, interface, address):
        """An ordinary one, with its offloads on."""
        host = Namespace()
        cable(self.namespace, interface, host, "eth0")
        with host.entered():
            ip("address", "add", f"{address}/24", "dev", "eth0")
            ip("link", "set", "eth0", "up")
        return host

    def follow(self, command):
        text = self._own(command.text.removeprefix("sudo "))
        if command.words[0] == "systemctl":
            self.systemd.systemctl(command.words[1:])
        elif command.shown:
            wait_until(lambda: command.shows(self.run(text).stdout), command.where, 120)
        else:
            result = self.run(text)
            assert result.returncode == 0, f"{command.where}: {result.stderr}"

    def run(self, text):
        script = ["bash", "-c", f"cd {self.directory} && {text}"]
        environment = {"PATH": "/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"}
        return subprocess.run(
            self.namespace.command(script), env=environment, capture_output=True, text=True
        )

    def path(self, name):
        return Path(f"/proc/{self.namespace.pid}/root{name}")

    def _own(self, text):
        if self.number == 1:
            return text
        return re.sub("|".join(OTHER_SERVERS), lambda found: OTHER_SERVERS[found[0]], text)


def cable(one, name, other, peer):
    ip("link", "add", name, "netns", one.pid, "type", "veth", "peer", peer, "netns", other.pid)


def steps():
    """Those after the installation."""
    commands = commands_of(PAGE)
    return commands[1 + next(n for n, each in enumerate(commands) if "pip install" in each.text) :]


def carries_tcp(client, server, address):
    data = os.urandom(1_000_000)
    with server.entered():
        listener = socket.create_server((address, 0))
    with client.entered():
        near = socket.create_connection(listener.getsockname(), DEADLINE)
    with listener, near, listener.accept()[0] as far, ThreadPoolExecutor() as pool:
        far.settimeout(DEADLINE)
        pool.submit(near.sendall, data)
        return far.makefile("rb").read(len(data)) == data


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    assert os.getpid() == 1, "run these through test_installed.py"
    servers = [Server(number, tmp_path_factory.mktemp("server")) for number in (1, 2)]
    cable(servers[0].namespace, "eth1", servers[1].namespace, "eth1")
    hosts = [server.add_host("eth2", f"10.0.0.{server.number}") for server in servers]
    try:
        for command in steps():
            for server in servers:
                server.follow(command)
        yield servers, hosts
    finally:
        for log in sorted(tmp_path_factory.getbasetemp().glob("server?/*.log")):
            print(log, log.read_text(), sep="\n")


def test_the_page_shows_the_example():
    assert (ROOT / EXAMPLE).read_text() in [block.text for block in PAGE.blocks]


def test_the_sites_exchange_data_through_the_kernel_with_no_warning(network):
    servers, hosts = network
    assert carries_tcp(*hosts, "10.0.0.2")
    for server in servers:
        assert "kernel engine" in server.systemd.log(SWITCH)
        assert "warning" not in server.systemd.log(SWITCH)


def test_a_reload_adds_a_customers_interface(network):
    (server, _), (_, far) = network
    host = server.add_host("eth3", "10.0.0.3")
    file = server.path("/etc/p4vpls/pe.yaml")
    text = file.read_text().replace("2: eth2", "2: eth2, 3: eth3")
    file.write_text(text + "      - {port: 3}\n")
    server.run("ip link set eth3 up")
    server.follow(next(each for each in steps() if "reload" in each.words))
    assert carries_tcp(host, far, "10.0.0.2")


def test_another_user_cannot_open_the_socket_even_in_an_open_directory(network):
    (server, _), _ = network
    server.path("/run/p4vpls/pe").chmod(0o755)
    connect = (
        '/opt/p4vpls/bin/python -c "import socket; '
        "socket.socket(socket.AF_UNIX).connect('/run/p4vpls/pe/switch.sock')\""
    )
    assert server.run(f"setpriv --reuid=p4vpls {connect}").returncode == 0
    assert "PermissionError" in server.run(f"setpriv --reuid=nobody {connect}").stderr


def test_the_switch_needs_each_of_its_capabilities(network):
    (server, _), hosts = network
    systemd = server.systemd
    assert systemd.stop(SWITCH) == 0
    assert not server.path("/run/p4vpls/pe/switch.sock").exists()
    for capability in systemd.unit(SWITCH)["Service"]["AmbientCapabilities"].split():
        assert systemd.start(SWITCH, without=capability).wait(DEADLINE) == 1
        assert capability in systemd.log(SWITCH)
    systemd.start(SWITCH)
    assert carries_tcp(*hosts, "10.0.0.2")
