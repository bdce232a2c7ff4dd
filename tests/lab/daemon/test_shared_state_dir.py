"""A command acts only on the controller that its file configures."""

import json
import signal
import subprocess
import sys

import pytest

from controller.errors import UserError
from controller.management.client import ask
from tests.support.controller import controller, p4vpls
from tests.support.frames import ethernet
from tests.support.pe import vpls
from tests.support.ports import free_port
from tests.support.waiting import wait_until

REFLECTOR = {"router_id": "192.0.2.9", "asn": 65000, "state_dir": "rr", "bgp": {}}
COMMANDS = [
    "show summary",
    "clear macs",
    "clear peer 127.0.0.2",
    "audit --repair",
    "trace --port 2",
    "events",
    "graph blue",
    "reload",
    "reload --dry-run",
]

# Answers as controllers did before they could say who they are.
OLDER_CONTROLLER = """
import asyncio, sys
from pathlib import Path
from controller.errors import UserError
from controller.management.server import serve_management

async def answer(request):
    if request.get("show") == "summary":
        return {"router_id": "192.0.2.1", "switch": "ready"}
    raise UserError("no such request")

async def main():
    async with serve_management(Path("state"), answer):
        print("ready", flush=True)
        await asyncio.Event().wait()

asyncio.run(main())
"""

pytestmark = pytest.mark.apart


def beside(running, name, **changes):
    path = running.path.with_name(name)
    path.write_text(json.dumps(running.settings | changes, indent=1))
    return path


def router_reached_by(path):
    result = p4vpls("show", "summary", "--json", "-c", path)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)["router_id"]


def refusal(*arguments):
    result = p4vpls(*arguments)
    assert (result.returncode, result.stdout) == (1, "")
    assert "Traceback" not in result.stderr
    return result.stderr


@pytest.fixture
def reflector(tmp_path):
    with controller(tmp_path, REFLECTOR) as running:
        yield running


def test_no_command_acts_on_another_router(pe, embedded):
    embedded.inject(2, ethernet("02:00:00:00:00:0a"))
    wait_until(lambda: pe.settled(macs=1))
    other = beside(pe, "other.yaml", router_id="192.0.2.7")
    for command in COMMANDS:
        message = refusal(*command.split(), "-c", other)
        for part in ("192.0.2.1", "192.0.2.7", pe.state_dir, pe.path, "a state_dir of its own"):
            assert str(part) in message, command
    assert pe.settled(macs=1)


def test_one_router_id_on_two_switches_is_two_routers(pe):
    elsewhere = f"127.0.0.1:{free_port()}"
    for change, named in (({"address": elsewhere}, elsewhere), ({"device_id": 7}, "device 7")):
        other = beside(pe, "other.yaml", switch=pe.settings["switch"] | change)
        assert named in refusal("clear", "macs", "-c", other)
    assert "a change of switch needs a restart" in refusal("reload", other)


def test_another_path_to_the_directory_is_no_way_round(reflector, tmp_path):
    (tmp_path / "link").symlink_to(reflector.state_dir)
    other = beside(reflector, "other.yaml", router_id="192.0.2.7", state_dir="link")
    assert "192.0.2.9" in refusal("show", "peers", "-c", other)


def test_a_file_too_wrong_to_name_its_router_reaches_none(reflector):
    other = beside(reflector, "other.yaml", router_id="seven")
    message = refusal("show", "peers", "-c", other)
    assert message.startswith(f"{other}:2: router_id")
    assert "192.0.2.9" in message


def test_its_own_file_reaches_it_whatever_that_now_says(reflector, tmp_path):
    (link := tmp_path / "link.yaml").symlink_to(reflector.path)
    beside(reflector, "saved.yaml", router_id="192.0.2.7").replace(reflector.path)
    assert router_reached_by(reflector.path) == router_reached_by(link) == "192.0.2.9"
    assert refusal("reload", reflector.path) == "a change of router_id needs a restart\n"
    reflector.path.write_text("state_dir: rr\nrouter_id: [\n")
    assert router_reached_by(reflector.path) == "192.0.2.9"


def test_a_new_version_beside_the_old_is_reloaded_and_becomes_its_own(pe):
    switch = pe.settings["switch"] | {"device_id": 1}
    new = beside(pe, "new.yaml", switch=switch, services={"red": vpls(mtu="big")})
    assert router_reached_by(new) == "192.0.2.1"
    beside(pe, new.name, switch=switch, services={"red": vpls()})
    assert p4vpls("reload", new).returncode == 0
    assert [each["service"] for each in ask(pe.state_dir, show="services")] == ["red"]
    beside(pe, new.name, router_id="192.0.2.7")
    pe.write(router_id="192.0.2.8")
    assert router_reached_by(new) == router_reached_by(pe.path) == "192.0.2.1"


def test_a_router_that_takes_the_directory_between_two_requests_gets_neither(reflector):
    from controller.management.finding import find_controller

    found = find_controller(reflector.path)
    reflector.stop()
    reflector.write(router_id="192.0.2.7")
    reflector.start()
    with pytest.raises(UserError, match=r"192\.0\.2\.7"):
        found.ask(clear="macs")


def test_run_says_whose_the_directory_is(reflector):
    other = beside(reflector, "other.yaml", router_id="192.0.2.7")
    message = refusal("run", other)
    for part in ("192.0.2.9", "192.0.2.7", reflector.state_dir, reflector.path, "of its own"):
        assert str(part) in message
    assert "running already" in refusal("run", reflector.path)
    reflector.process.send_signal(signal.SIGSTOP)
    assert "it does not answer" in refusal("run", other)


def test_a_controller_that_cannot_say_who_it_is_is_still_told_apart(tmp_path):
    def write(name, router_id="192.0.2.1", port=1):
        keys = f"state_dir: state\nrouter_id: {router_id}\nswitch: {{address: 127.0.0.1:{port}}}\n"
        (tmp_path / name).write_text(keys)
        return tmp_path / name

    (tmp_path / "state").mkdir()
    command = [sys.executable, "-c", OLDER_CONTROLLER, "run", write("pe1.yaml").name]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE) as older:
        try:
            assert older.stdout.readline() == b"ready\n"
            assert router_reached_by(write("copy.yaml")) == "192.0.2.1"
            for other in (write("pe2.yaml", "192.0.2.2"), write("twin.yaml", port=2)):
                assert "pe1.yaml" in refusal("show", "summary", "-c", other)
            assert router_reached_by(write("pe1.yaml", "192.0.2.3")) == "192.0.2.1"
            assert router_reached_by(write("copy.yaml")) == "192.0.2.1"
        finally:
            older.kill()
