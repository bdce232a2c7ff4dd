import json
from ipaddress import ip_address
from pathlib import Path

import pytest

import bgp
from controller.config import load_config, load_routes

EXAMPLES = Path(__file__).parents[3] / "examples"
BLOCK = {"rd": "1:2", "site_id": 3, "offset": 1, "size": 8, "base": 800, "next_hop": "192.0.2.2"}


@pytest.mark.parametrize(
    ("keys", "info"),
    [
        ({}, bgp.Layer2Info(19, 0, 0)),
        ({"control_word": True, "mtu": 1500}, bgp.Layer2Info(19, bgp.FLAG_CONTROL_WORD, 1500)),
        ({"sequenced": True, "encapsulation": 5}, bgp.Layer2Info(5, bgp.FLAG_SEQUENCED, 0)),
    ],
)
def test_json(load, keys, info):
    text = json.dumps([{**BLOCK, "route_targets": ["1:1", "1:2"], **keys}])
    targets = frozenset(map(bgp.RouteTarget.parse, ["1:1", "1:2"]))
    assert load(text, load_routes) == [
        bgp.Route(
            bgp.LabelBlock(bgp.RouteDistinguisher.parse("1:2"), 3, 1, 8, 800),
            bgp.PathAttributes(ip_address("192.0.2.2"), targets, info),
        )
    ]


def test_no_routes(load):
    assert load("[]", load_routes) == []


def test_every_bad_route_is_reported(errors):
    routes = [{**BLOCK, "route_target": "1:1", "base": 2**20}, BLOCK]
    assert errors("".join(f"- {json.dumps(route)}\n" for route in routes), load_routes) == [
        (1, "base: '1048576' is out of range: use 0 to 1048575"),
        (2, "give either 'route_target' or 'route_targets'"),
    ]


def test_a_configuration_is_not_a_list_of_routes(errors):
    ((_, cause),) = errors("router_id: 192.0.2.1\n", load_routes)
    assert "expected a list, found a mapping" in cause


def test_the_example_routes_serve_the_example_pe():
    config = load_config(EXAMPLES / "pe.yaml")
    served = []
    for block, attributes, _ in load_routes(EXAMPLES / "routes.yaml"):
        (service,) = (
            s for s in config.services.values() if s.import_targets & attributes.route_targets
        )
        assert block.label_for(service.site_id) is not None
        assert any(attributes.next_hop in tunnel.to for tunnel in config.tunnels)
        served.append((service.name, block.site_id))
    assert served == [("bank", 2), ("bank", 3), ("school", 2)]
