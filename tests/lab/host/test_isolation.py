"""Customers and the host of a software switch cannot reach each other."""

import socket
from pathlib import Path

import pytest

from bmv2_env.lab import Lab, load_topology
from bmv2_env.launch import choose_switch
from controller.cli.main import main
from tests.lab.embedded.wire import ETH_P_ALL
from tests.lab.host.namespace import run_in_a_namespace
from tests.lab.networks.support import ONE_ROUTER, SWITCH, copy_demo
from tests.support.waiting import DEADLINE

HERE = Path(__file__).parent
NEEDS_PRIVILEGE = "carries_every_frame or operators_filters or restores"

pytestmark = pytest.mark.apart


@pytest.mark.timeout(600)
@pytest.mark.parametrize("user_namespace", [False, True], ids=["as we are", "user namespace"])
def test_in_a_namespace(user_namespace):
    result = run_in_a_namespace(
        HERE / "on_customer_ports.py",
        user_namespace=user_namespace,
        needs_privilege=NEEDS_PRIVILEGE,
    )
    assert result.returncode == 0, result.stdout + result.stderr


# As a DHCP client does, from no address: a reverse path filter lets that in.
BROADCAST_FROM_NOWHERE = bytes.fromhex(
    "ffffffffffff 020000000001 080045000024 00000000 40117aca 00000000 ffffffff 0044 0fa0 0010 0000"
)


def test_a_labs_ports_are_isolated_before_its_routers_start(tmp_path):
    path = copy_demo(tmp_path)
    path.write_text(ONE_ROUTER)
    with (
        Lab.up(load_topology(path), choose_switch(SWITCH), idle=True) as lab,
        lab.open_socket("p", socket.AF_INET, socket.SOCK_DGRAM) as listener,
        lab.open_socket("p", socket.AF_PACKET, socket.SOCK_RAW) as port,
        lab.open_socket("left", socket.AF_PACKET, socket.SOCK_RAW) as customer,
    ):
        listener.bind(("", 4000))
        port.bind(("port1", ETH_P_ALL))
        port.settimeout(DEADLINE)
        frame = BROADCAST_FROM_NOWHERE + b"customer"
        customer.sendto(frame, ("eth1", 0))
        assert port.recv(100) == frame
        listener.sendto(b"itself", ("127.0.0.1", 4000))
        listener.settimeout(DEADLINE)
        assert listener.recv(100) == b"itself"


def test_only_a_ports_interface_can_be_shared(capsys):
    assert main(["switch", "--listen", "127.0.0.1:0", "--share", "absent0"]) == 1
    assert capsys.readouterr().err == "--share absent0 names no interface of a --port\n"
