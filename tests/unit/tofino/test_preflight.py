"""What is refused before the switch is touched."""

import json
import shutil
import socket

import pytest

import p4src
from controller.config import ConfigError
from controller.daemon.preflight import preflight
from tests.support.controller import Controller, p4vpls
from tests.support.pe import NEXT_HOP_MAC, settings, tunnel, vpls
from tests.support.tofino_build import stand_in_program, write_build

PROGRAM = stand_in_program()


def write_config(tmp_path, server="stratum", switch=(), **keys):
    tofino = {"address": "127.0.0.1:1", "target": "tofino", "server": server, "pipeline": "build"}
    return Controller(tmp_path, settings(switch=tofino | dict(switch), **keys)).path


def refusal(path):
    """The text of the line that the error names, and its cause."""
    with pytest.raises(ConfigError) as raised:
        preflight(path)
    line, cause = str(raised.value).removeprefix(f"{path}:").split(": ", 1)
    return path.read_text().splitlines()[int(line) - 1].strip(), cause


def edited(part, edit):
    parsed = json.loads(getattr(PROGRAM, part))
    edit(parsed["tables"])
    return PROGRAM._replace(**{part: json.dumps(parsed).encode()})


@pytest.mark.parametrize(("server", "device_id"), [("stratum", 1), ("sde", 0)])
def test_a_good_build_passes(tmp_path, server, device_id):
    write_build(tmp_path / "build")
    config, pipeline = preflight(write_config(tmp_path, server))
    assert (config.switch.device_id, pipeline.chip.name) == (device_id, "tofino")


@pytest.mark.parametrize("server", ["stratum", "sde"])
@pytest.mark.parametrize(
    ("program", "cause"),
    [
        (PROGRAM._replace(binary=stand_in_program(run_id="ffff").binary), "different compiles"),
        (PROGRAM._replace(context=PROGRAM.context[:-9]), "context.json is not whole JSON"),
        (PROGRAM._replace(context=b"[]"), "not the compiler's output"),
        (edited("context", lambda tables: tables.pop()), "it has no table"),
        (edited("context", lambda tables: tables[0].update(size=7)), "holds 7 entries"),
        (edited("context", lambda tables: tables[0]["match_key_fields"].pop()), "other keys"),
        (edited("context", lambda tables: tables[0]["actions"].pop()), "has no action"),
    ],
)
def test_a_mismatched_device_config(tmp_path, server, program, cause):
    write_build(tmp_path / "build", program)
    line, found = refusal(write_config(tmp_path, server))
    assert line.startswith('"pipeline"')
    assert cause in found


def test_stratum_needs_the_ids_of_the_same_compile(tmp_path):
    write_build(tmp_path / "build", edited("bfrt", lambda tables: tables[0].update(id=1)))
    assert "other ids" in refusal(write_config(tmp_path))[1]


@pytest.mark.parametrize(("server", "other"), [("stratum", "sde"), ("sde", "stratum")])
def test_a_file_of_the_wrong_kind_or_cut_short(tmp_path, server, other):
    build, path = write_build(tmp_path / "build"), write_config(tmp_path, server)
    whole = (build / f"{server}.bin").read_bytes()
    wrong = [(build / f"{other}.bin").read_bytes(), p4src.bmv2_json().read_bytes()]
    for content in [*wrong, *(whole[:length] for length in (0, 3, 40, len(whole) - 1))]:
        (build / f"{server}.bin").write_bytes(content)
        assert f"{server}.bin cannot be pushed" in refusal(path)[1]


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: b"\xff\x00",
        lambda text: text[: len(text) // 2],
        lambda text: text.replace(b'"inner_vlan"', b'"c_vlan"'),
    ],
)
def test_a_wrong_p4info(tmp_path, damage):
    p4info = write_build(tmp_path / "build") / p4src.tofino_p4info().name
    p4info.write_bytes(damage(p4info.read_bytes()))
    assert "is not a P4Info of this release" in refusal(write_config(tmp_path))[1]


def test_a_bmv2_pipeline_of_ones_own_is_checked_too(tmp_path):
    build = shutil.copytree(p4src.COMPILED, tmp_path / "build")
    path = Controller(
        tmp_path, settings(switch={"address": "127.0.0.1:1", "pipeline": "build"})
    ).path
    assert preflight(path)[1].chip.name == "bmv2"
    p4info = build / p4src.bmv2_p4info().name
    p4info.write_text(p4info.read_text().replace("size: 131072", "size: 400000"))
    assert "holds 131072 entries, not 400000" in refusal(path)[1]


@pytest.mark.parametrize(
    ("chip", "port", "cause"),
    [
        ("tofino", 68, "tofino has no port 68"),
        ("tofino", 320, "port 320 is the CPU port"),
        ("tofino2", 7, "tofino2 has no port 7"),
    ],
)
def test_a_port_that_the_chip_lacks(tmp_path, chip, port, cause):
    write_build(tmp_path / "build", stand_in_program(chip))
    services = {"blue": vpls(circuits=[{"port": port}])}
    line, found = refusal(write_config(tmp_path, services=services, core_ports=[], tunnels=[]))
    assert line.startswith('"circuits"')
    assert found.startswith(cause)


HOP = {"port": 1, "next_hop_mac": NEXT_HOP_MAC}
VLANS = [{"port": port, "vlan": "1-4094"} for port in range(2, 7)]


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("services", {"blue": vpls(circuits=VLANS)}, "20,470 circuits with one tag"),
        ("local_tunnel_labels", list(range(16, 271)), "255 local tunnel labels"),
        ("tunnels", [tunnel(f"10.0.{n >> 8}.{n & 255}") for n in range(4097)], "4,097 tunnels"),
    ],
    ids=["circuits", "labels", "tunnels"],
)
def test_a_config_that_exceeds_a_table(tmp_path, key, value, cause):
    write_build(tmp_path / "build")
    line, found = refusal(write_config(tmp_path, **{key: value}))
    assert line.startswith(f'"{key}"')
    assert cause in found


@pytest.mark.parametrize(
    ("switch", "cause"),
    [
        ({"interfaces": {"1": "eth1"}}, "Stratum reports port state itself"),
        ({"device_id": 0}, "never 0"),
        ({"target": "bmv2"}, "'server' needs 'target: tofino'"),
        ({"pipeline": "nowhere"}, "cannot read"),
    ],
)
def test_keys_that_do_not_suit_the_server(tmp_path, switch, cause):
    assert cause in refusal(write_config(tmp_path, switch=switch))[1]


def test_run_makes_no_connection_with_a_bad_pipeline(tmp_path):
    write_build(tmp_path / "build", PROGRAM._replace(binary=b"other"))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        address = f"127.0.0.1:{listener.getsockname()[1]}"
        result = p4vpls("run", write_config(tmp_path, switch={"address": address}))
        assert (result.returncode, len(result.stderr.splitlines())) == (1, 1)
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.accept()
