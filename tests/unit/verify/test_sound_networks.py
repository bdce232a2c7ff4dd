"""Networks that work have no findings."""

from pathlib import Path

import pytest

from controller.tools.verify.run import verify
from tests.unit.verify.demos import NAMES, configs_of

REFUSED_ON_PURPOSE = {"l2tpv3": [("pe2", "rival", "no-far-end"), ("pe3", "rival", "no-far-end")]}


@pytest.mark.parametrize("name", NAMES)
def test_a_demo_has_only_the_faults_that_it_shows(name):
    found = [
        (Path(each.location.file).stem, each.location.service, each.check)
        for each in verify(configs_of(name))
    ]
    assert found == REFUSED_ON_PURPOSE.get(name, [])


@pytest.mark.parametrize("name", NAMES)
def test_a_router_whose_file_is_not_given_is_no_fault(demo, name):
    for absent in configs_of(name):
        assert demo(name).without(absent.stem).findings() == []


def test_a_control_word_or_flow_label_at_one_end_is_no_fault(demo):
    network = demo("vpls").change("pe1", "control_word: true", "control_word: false")
    assert network.add("pe2", "blue", "flow_label: both").findings() == []


def test_one_vpn_may_have_one_rd_on_every_pe(demo):
    assert demo("vpls").change("pe2", "192.0.2.2:100", "192.0.2.1:100").findings() == []


def test_spokes_need_no_tunnel_to_each_other(demo):
    network = demo("hub-and-spoke").change("pe2", "- {to: 192.0.2.3", "# {to: 192.0.2.3")
    assert network.findings() == []


def test_a_multihomed_sites_pes_need_no_tunnel_to_each_other(demo):
    network = demo("multihoming").change("pe1", "- {to: 192.0.2.2", "# {to: 192.0.2.2")
    assert network.findings() == []


def test_a_filter_keeps_apart_two_customers_of_two_ases(demo):
    network = demo("inter-as-b").change("pe2", "  blue:", "  green:")
    assert network.change("pe2", "65000:10", "65000:20").findings() == []


def test_services_of_one_customer_may_differ_in_name(demo):
    network = demo("hub-and-spoke").change("pe1", "  lan:", "  hub:")
    assert [each.check for each in network.findings()] == ["shared-target"]
    assert network.findings(same_customer=[("hub", "lan")]) == []
