"""Services of one PE that meet through their route targets."""

import pytest

from controller.config import ConfigError
from tests.support.pe import config, vpls


def spoke(number, site_id):
    service = vpls(number, site_id=site_id, circuits=[{"port": number}])
    del service["route_target"]
    return service | {"import_targets": ["65000:1"], "export_targets": ["65000:2"]}


def test_two_spokes_need_different_site_ids():
    assert len(config(services={"a": spoke(2, 1), "b": spoke(3, 2)}).services) == 2
    with pytest.raises(ConfigError, match="'a' and 'b' both export 65000:2 as site 1"):
        config(services={"a": spoke(2, 1), "b": spoke(3, 1)})


def test_a_service_cannot_import_from_its_neighbour():
    twin = vpls(20, route_target="65000:10", site_id=5, circuits=[{"port": 3}])
    with pytest.raises(ConfigError, match="'a' imports 65000:10 from service 'b'"):
        config(services={"a": vpls(), "b": twin})
