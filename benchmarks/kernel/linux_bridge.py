"""The peer: a service as Linux's own bridge, with VXLAN in place of the pseudowire."""

from benchmarks.kernel.namespace import Namespace
from benchmarks.kernel.network import CORE_PORT, VNI, VXLAN_PORT, Service, Site, port_name

_A_DAY = 86_400  # seconds, so that no MAC ages out under a profiler


def build_bridge(namespace: Namespace, site: Site, service: Service) -> None:
    # With snooping, a bridge sends reports of its own.
    namespace.ip(f"link add bridge0 up type bridge mcast_snooping 0 ageing_time {100 * _A_DAY}")
    for circuit, macs in service:
        name = port_name(circuit.port) if circuit else _add_vxlan(namespace, site)
        namespace.ip(f"link set {name} master bridge0 up")
        # These are the entries that learning makes.
        places = ["master dynamic"] + (
            [] if circuit else [f"self dynamic dst {site.other.address}"]
        )
        lines = [f"fdb add {mac.hex(':')} dev {name} {place}" for mac in macs for place in places]
        namespace.run("bridge -batch -", lines)


def _add_vxlan(namespace: Namespace, site: Site) -> str:
    core, far = port_name(CORE_PORT), site.other
    namespace.ip(
        f"link set {core} address {site.core_mac.hex(':')}",
        f"address add {site.address}/24 dev {core}",
        f"neighbour add {far.address} lladdr {far.core_mac.hex(':')} dev {core}",
        f"link add vxlan0 mtu 1500 type vxlan id {VNI} dstport {VXLAN_PORT} dev {core} "
        f"local {site.address} remote {far.address} ageing {_A_DAY}",
    )
    return "vxlan0"
