from bmv2_env.demo.isolation import check_isolation
from bmv2_env.demo.step import Finding
from bmv2_env.lab import Lab, load_topology
from bmv2_env.launch import choose_switch
from tests.lab.support import SWITCH, edit


def test_the_demo_passes_and_leaves_nothing(terminal):
    output = terminal.run("demo", "--switch", SWITCH)
    assert SWITCH in output.splitlines()[0]
    assert output.count("control word") == 6
    assert output.count("replies") == 6
    assert output.count("arrived intact") == 2
    assert output.count("none from anyone else") == 6
    assert (terminal.processes(), terminal.labs()) == ({}, [])


def test_the_demo_fails_when_two_customers_are_joined(terminal, demo_topology):
    # A cable in the wrong VPN. Every ping is still answered, by the other customer's host.
    edit(demo_topology, "[blue2, pe2:2], vlan: 100", "[blue2, pe2:2], vlan: 200")
    edit(demo_topology, "[red2, pe2:2], vlan: 200", "[red2, pe2:2], vlan: 100")
    output = terminal.run("demo", "--switch", SWITCH, "--topology", demo_topology, status=1)
    assert "LEAKED from red2" in output
    assert "--- pe2 controller ---" in output
    assert output.endswith("The demo FAILED at step 4.\n")


def test_a_leak_fails_isolation_even_when_every_frame_arrives(demo_topology):
    # All of red's hosts, under addresses of their own, are inside blue's VPN.
    for site in (1, 2):
        edit(
            demo_topology, f"red, mac: 02:00:00:00:00:0{site}", f"red, mac: 02:00:00:00:aa:0{site}"
        )
    edit(demo_topology, "red3: {customer: red, ", "red3: {")
    for name, blue, red in [
        ("pe1.yaml", "{port: 2}", "{port: 3}"),
        ("pe2.yaml", "{port: 2, vlan: 100}", "{port: 2, vlan: 200}"),
    ]:
        edit(demo_topology.with_name(name), red, "{port: 9}")
        edit(demo_topology.with_name(name), blue, f"{blue}\n      - {red}")
    with Lab.up(load_topology(demo_topology), choose_switch(SWITCH)) as lab:
        lab.wait_until_ready()
        findings = [line for line in check_isolation(lab) if isinstance(line, Finding)]
    assert [finding.passed for finding in findings] == [False] * 5
    assert findings[0].text.startswith("blue1 heard 12 of 12 from blue")
    assert findings[0].text.endswith("LEAKED from red1, red2")
