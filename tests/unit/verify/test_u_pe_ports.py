"""Tunnels that a u-PE's label space makes useless."""

import json

import pytest

from controller.tools.verify.run import verify
from tests.support.pe import core_mac, settings, tunnel


@pytest.mark.parametrize(
    ("to_pe", "to_u_pe", "cause"),
    [
        (1, 11, None),
        (1, 12, "the tunnel to 192.0.2.4 leaves by port 12, but that u-PE's 'core_port' is 11"),
        (11, 11, "the tunnel to 192.0.2.2 leaves by port 11, which leads to a u-PE"),
    ],
)
def test_a_tunnel_must_leave_by_the_right_kind_of_port(tmp_path, to_pe, to_u_pe, cause):
    u_pe = {"address": "192.0.2.4", "asn": 65000, "u_pe": True, "core_port": 11}
    pe = settings(
        core_ports=[{"port": port, "mac": core_mac()} for port in (1, 11, 12)],
        bgp={"peers": [{"address": "192.0.2.2", "asn": 65000}, u_pe]},
        tunnels=[tunnel("192.0.2.2", [16002], port=to_pe), tunnel("192.0.2.4", port=to_u_pe)],
    )
    (path := tmp_path / "pe.yaml").write_text(json.dumps(pe))
    assert [each.cause for each in verify([path])] == ([cause] if cause else [])
