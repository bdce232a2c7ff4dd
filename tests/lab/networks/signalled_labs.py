"""What the lab tests of LDP's services share."""

from contextlib import contextmanager

from bmv2_env.demo.segments import ldp_wires
from bmv2_env.demo.step import Finding
from tests.lab.networks.demo_labs import is_ready, reload
from tests.lab.networks.support import copy_demo, edit
from tests.support.waiting import wait_until

_LDP_PORT = (646).to_bytes(2)
_KEEPALIVE_BYTES = 18
_RED = """services:
  red: {{rd: 192.0.2.{0}:20, route_target: 65000:20, site_id: {0}, circuits: [{{port: 16}}]}}
"""


def pools_beside_red(directory):
    """The colored-pools demo, with a VPLS that BGP signals as each PE's first service."""
    topology = copy_demo(directory, "colored-pools")
    for n, count in (1, 7), (2, 3):
        edit(directory / f"pe{n}.yaml", "services:\n", _RED.format(n))
        host = f"red{n}: {{customer: red, mac: 02:00:00:00:00:0{n}, address: 10.0.0.{n}/24}}"
        edit(topology, "hosts:\n", f"hosts:\n  {host}\n")
        edit(topology, "links:\n", f"links:\n  - {{ends: [red{n}, pe{n}:16]}}\n")
        edit(topology, f"pseudowires: {count}", f"pseudowires: {count + 1}")
    return topology


@contextmanager
def changed(lab, router, old, new):
    """The lab has its pseudowires back once the block has ended."""
    config = lab.config(router)
    before = config.read_text()
    reload(lab, router, old, new)
    try:
        yield
    finally:
        reload(lab, router, config.read_text(), before)
        wait_until(lambda: is_ready(lab), "the pseudowires to return")


def wires(lab, router, service):
    """Those to other routers."""
    own = str(lab.topology.routers[router].address.ip)
    rows = ldp_wires(lab, router)
    return [row for row in rows if row["service"] == service and row["remote_pe"] != own]


def passes(lines):
    findings = [line for line in lines if isinstance(line, Finding)]
    print(*findings, sep="\n")
    return bool(findings) and all(finding.passed for finding in findings)


def ldp_talk(capture):
    """The frames of LDP sessions that hold more than a keepalive."""

    def says_something(frame):
        if frame[12:15] != b"\x08\x00\x45" or frame[23] != 6:
            return False
        payload = int.from_bytes(frame[16:18]) - 20 - 4 * (frame[46] >> 4)
        return _LDP_PORT in (frame[34:36], frame[36:38]) and payload > _KEEPALIVE_BYTES

    return [frame for frame in capture.frames if says_something(frame.data)]
