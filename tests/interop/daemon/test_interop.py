"""The whole controller against programs that others wrote, with frames flowing."""

import json
import subprocess
from contextlib import ExitStack
from pathlib import Path

from tests.support import tshark
from tests.support.controller import controller
from tests.support.embedded import EmbeddedSwitch
from tests.support.exabgp import exabgp
from tests.support.frames import ethernet, labelled
from tests.support.gobgp import gobgp_reflector
from tests.support.pe import NEXT_HOP_MAC, core_mac, settings, tunnel, vpls
from tests.support.switch_process import SwitchProcess
from tests.support.waiting import DEADLINE, wait_until

A, B = "02:00:00:00:00:0a", "02:00:00:00:00:0b"
SHELL_PYTHON = Path(__file__).parents[3] / ".venv-shell/bin/python"


def test_exabgp_as_the_remote_pe(pe, embedded, bgp_port):
    block = ("192.0.2.2:10", 12, 1, 16, 5000)
    with exabgp(
        address="127.0.0.2", router_id="192.0.2.2", peer_address="127.0.0.1", peer_port=bgp_port
    ) as remote:
        wait_until(remote.routes, "our first block")
        remote.announce(*block, targets=["65000:10"], l2info=(19, 2, 1500, 0))
        ours = wait_until(lambda: remote.routes().get(("192.0.2.1:10", 1, 9)), "a further block")
        assert set(ours["communities"]) == {"target:65000:10", "l2info:19:2:1500:0"}
        wait_until(lambda: pe.settled(pseudowires_up=1))
        [route] = pe.show("routes")
        assert (route["site_id"], route["base"], route["peer"]) == (12, 5000, "127.0.0.2")

        # Inwards with the label that ExaBGP was told, and outwards as tshark reads it.
        stack = [16001, ours["base"] + 12 - ours["offset"]]
        arriving = labelled(ethernet(B), stack, core_mac(), NEXT_HOP_MAC)
        assert embedded.inject(1, arriving) == [(2, ethernet(B))]
        [(port, leaving)] = embedded.inject(2, ethernet(A, B, tags=[7]))
        [packet] = tshark.decode_frames([leaving], ["mpls.label==5000,pwethcw"])
        assert (port, tshark.complaints(packet)) == (1, [])
        assert packet["mpls.label"] == ["16002", "5000"]
        assert packet["mpls.bottom"] == ["0", "1"]
        assert packet["mpls.ttl"] == ["255", "255"]
        assert packet["pweth.cw.sequence_number"] == ["0"]
        assert packet["eth.src"] == [core_mac(), A]
        assert packet["eth.dst"] == [NEXT_HOP_MAC, B]
        assert packet["vlan.id"] == ["7"]

        wait_until(lambda: pe.settled(macs=2))
        remote.withdraw(*block)
        wait_until(lambda: pe.settled(pseudowires=0, macs=1), "the teardown")
        assert embedded.inject(1, arriving) == embedded.inject(2, ethernet(A, B)) == []

        embedded.stop()
        wait_until(lambda: not remote.routes(), "our routes to go with the switch")


def test_gobgp_as_the_reflector(tmp_path):
    numbers = (1, 2, 3)
    with ExitStack() as stack:
        clients = [f"127.0.0.{10 + number}" for number in numbers]
        reflector = stack.enter_context(gobgp_reflector(address="127.0.0.9", clients=clients))
        switches = {number: stack.enter_context(EmbeddedSwitch()) for number in numbers}
        pes = [
            stack.enter_context(controller(tmp_path, client_of(reflector, number, switch)))
            for number, switch in switches.items()
        ]
        wait_until(lambda: all(pe.settled(pseudowires_up=4) for pe in pes), "a full mesh")

        for vlan in (10, 20):
            frame = ethernet(A, tags=[vlan])
            for source, switch in switches.items():
                # The core is one shared segment, so every PE hears every copy.
                delivered = [
                    (number, *copy)
                    for _, sent in switch.inject(2, frame)
                    for number, other in switches.items()
                    for copy in other.inject(1, sent)
                ]
                assert sorted(delivered) == [(n, 2, frame) for n in numbers if n != source]


def client_of(reflector, number, switch):
    peer = {"address": reflector.address, "port": reflector.port, "asn": 65000}
    return settings(
        number,
        switch={"address": switch.address},
        bgp={"listen": f"127.0.0.{10 + number}:{reflector.port}", "peers": [peer]},
        tunnels=[tunnel(f"192.0.2.{n}", next_hop_mac=core_mac(n)) for n in (1, 2, 3)],
        services={
            f"vpn{vpn}": vpls(vpn, number, site_id=site, circuits=[{"port": 2, "vlan": vpn}])
            for vpn, site in ((10, number), (20, 10 * number))
        },
    )


READ_BACK = """
import json, sys
import p4runtime_sh.shell as sh

def number(value):
    return int.from_bytes(value, "big")

sh.setup(device_id=1, grpc_addr=sys.argv[1], election_id=(0, 1), verbose=False)
found = {}
for table in ("vlan_circuit", "tunnel"):
    for entry in sh.TableEntry(table).read():
        message = entry.msg()
        key = [number(field.exact.value) for field in message.match]
        values = [number(param.value) for param in message.action.action.params]
        found.setdefault(table, []).append([key, entry.action.action_name, values])
found["group"] = [r.egress_port for r in next(sh.MulticastGroupEntry(1).read()).replicas]
sh.teardown()
print(json.dumps(found))
"""


def test_p4runtime_shell_reads_back_what_was_written(tmp_path):
    assert SHELL_PYTHON.exists(), "run `make test`, which installs p4runtime-shell"
    with SwitchProcess() as switch:
        keys = settings(
            switch={"address": switch.address},
            tunnels=[tunnel("192.0.2.2", [16002, 0])],
            services={"blue": vpls(circuits=[{"port": 3, "vlan": 100}], learning="qualified")},
        )
        with controller(tmp_path, keys) as pe:
            wait_until(pe.settled)
            command = [SHELL_PYTHON, "-c", READ_BACK, switch.address]
            printed = subprocess.check_output(command, text=True, timeout=DEADLINE)
            assert pe.settled()
    assert json.loads(printed.splitlines()[-1]) == {
        "vlan_circuit": [[[3, 100], "from_vlan_circuit", [1, 1, 0, 1, 1]]],
        "tunnel": [[[1], "push_2_labels", [0x020000000101, 0x020000000901, 16002, 0]]],
        "group": [3],
    }
