"""The network around the router under test, as values.

Each gives its part of the configuration, and says what frames look like on its cable.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum
from ipaddress import IPv4Address
from pathlib import Path
from tempfile import TemporaryDirectory

from controller.config import load_config, load_routes
from ptf_tests.frames import C_TAG, EMPTY_CONTROL_WORD, Tag, labelled, tagged

LOCAL_SITE = 3  # not the first of its block, so that a label is never simply the base


class Port(Enum):
    """The cables to the switch. `Target.number` knows what the switch calls them."""

    CORE = 0
    OTHER_CORE = 1
    ACCESS = 2
    TRUNK = 3

    @property
    def own_mac(self):
        return f"02:00:5e:10:00:0{self.value}"

    @property
    def neighbor_mac(self):
        return f"02:00:5e:20:00:0{self.value}"

    def next_hop(self, target):
        return {"port": target.number(self), "next_hop_mac": self.neighbor_mac}

    def arriving(self, labels, payload):
        return self, labelled(self.neighbor_mac, self.own_mac, labels, payload)

    def leaving(self, labels, payload):
        return self, labelled(self.own_mac, self.neighbor_mac, labels, payload)


@dataclass(frozen=True)
class Circuit:
    port: Port
    vlan: int | None = None
    inner_vlan: int | None = None
    tpid: int = C_TAG
    options: dict = field(default_factory=dict, compare=False)  # such as `mac_limit`

    def on_wire(self, frame):
        tags = (Tag(self.vlan, self.tpid), Tag(self.inner_vlan))
        return self.port, tagged(frame, [tag for tag in tags if tag.vlan])

    def name(self, target):
        vlans = ".".join(str(vlan) for vlan in (self.vlan, self.inner_vlan) if vlan)
        return f"port {target.number(self.port)}" + (f" vlan {vlans}" if vlans else "")

    def config(self, target):
        tags = {"vlan": self.vlan, "inner_vlan": self.inner_vlan, "tpid": self.vlan and self.tpid}
        present = {key: tags[key] for key in tags if tags[key]}
        return {"port": target.number(self.port)} | present | self.options


@dataclass(frozen=True)
class Pseudowire:
    """A remote site, on a PE whose address ends in the site id."""

    site: int
    label: int  # that the remote PE expects from us
    port: Port = Port.CORE
    tunnel: tuple[int, ...] = ()
    control_word: bool = True  # whether the remote PE offers one
    mtu: int = 0  # that it announces, as it does the next three
    sequenced: bool = False
    flow_label: str = "none"
    preference: int = 0
    local_site: int = LOCAL_SITE
    announces: dict = field(default_factory=dict, compare=False)  # other keys of its route

    @property
    def pe(self):
        return IPv4Address("192.0.2.0") + self.site

    def name(self, target):
        return f"site {self.site} at {self.pe}"

    def tunnel_config(self, target):
        return {"to": str(self.pe), "labels": self.tunnel} | self.port.next_hop(target)

    def route(self, route_target, encapsulation):
        entry = {
            "rd": f"{self.pe}:{route_target.partition(':')[2]}",
            "site_id": self.site,
            "offset": 1,
            "size": 8,
            "base": self.label - (self.local_site - 1),
            "next_hop": str(self.pe),
            "route_target": route_target,
            "encapsulation": encapsulation,
            "control_word": self.control_word,
            "mtu": self.mtu,
            "sequenced": self.sequenced,
            "flow_label": self.flow_label,
            "preference": self.preference,
        }
        return _through_file([entry | self.announces], load_routes)[0]


class Vpn:
    """A service. `options` are its configuration keys, such as `learning` or `mtu`."""

    encapsulation = 19  # that its remote PEs announce

    def __init__(self, *members, **options):
        self.members = members
        self.options = options
        self.circuits = [member for member in members if isinstance(member, Circuit)]
        self.pseudowires = [member for member in members if isinstance(member, Pseudowire)]

    def control_word(self, pseudowire):
        """The bytes under the label: both ends must offer a control word (RFC 8614)."""
        agreed = pseudowire.control_word and self.options.get("control_word", True)
        return EMPTY_CONTROL_WORD if agreed else b""

    def config(self, target):
        return {
            "site_id": LOCAL_SITE,
            "mac_flap": {"moves": 0},  # tests move one address from member to member
            "circuits": [circuit.config(target) for circuit in self.circuits],
        } | self.options


@dataclass(frozen=True)
class Transit:
    label: int
    port: Port
    swap: int | None = None  # None pops
    push: tuple[int, ...] = ()

    def config(self, target):
        action = {"pop": True} if self.swap is None else {"swap": self.swap, "push": self.push}
        return {"label": self.label} | action | self.port.next_hop(target)


@dataclass(frozen=True)
class Network:
    vpns: Sequence[Vpn] = ()
    local_labels: Sequence[int] = ()
    transit: Sequence[Transit] = ()
    core_mtus: dict[Port, int] = field(default_factory=dict)
    label_pool: str = "100000-199999"

    def vpn_of(self, member):
        (vpn,) = (vpn for vpn in self.vpns if member in vpn.members)
        return vpn

    def service_name(self, vpn):
        return f"vpn{self.vpns.index(vpn) + 1}"

    def rd(self, vpn):
        """Also its route target."""
        return f"64512:{self.vpns.index(vpn) + 1}"

    def route(self, pseudowire):
        vpn = self.vpn_of(pseudowire)
        return pseudowire.route(self.rd(vpn), vpn.encapsulation)

    @property
    def pseudowires(self):
        return [pseudowire for vpn in self.vpns for pseudowire in vpn.pseudowires]

    def load(self, target, load=load_config):
        """The `Config` of the router under test."""
        switch = {"address": target.address, **target.settings}
        tunnels = {each.pe: each.tunnel_config(target) for each in self.pseudowires}
        document = {
            "router_id": str(IPv4Address("192.0.2.0") + LOCAL_SITE),
            "asn": 64512,
            "state_dir": "state",
            "labels": self.label_pool,
            "switch": switch,
            "core_ports": [self._core_port(port, target) for port in (Port.CORE, Port.OTHER_CORE)],
            "local_tunnel_labels": list(self.local_labels),
            "tunnels": list(tunnels.values()),
            "transit": [transit.config(target) for transit in self.transit],
            "services": {self.service_name(vpn): self._service(vpn, target) for vpn in self.vpns},
        }
        return _through_file(document, load)

    def _core_port(self, port, target):
        mtu = {"mtu": self.core_mtus[port]} if port in self.core_mtus else {}
        return {"port": target.number(port), "mac": port.own_mac} | mtu

    def _service(self, vpn, target):
        return {"rd": self.rd(vpn), "route_target": self.rd(vpn)} | vpn.config(target)


def _through_file(document, load):
    with TemporaryDirectory(prefix="p4vpls-ptf-") as folder:
        path = Path(folder, "generated.yaml")
        path.write_text(json.dumps(document, indent=1))
        return load(path)
