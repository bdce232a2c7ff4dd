"""The JSON and the metrics of a running controller, as facts."""

import json
import socket
import subprocess
import sys
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

from bmv2_env.lab import Lab, load_topology
from bmv2_env.launch import Switch
from controller.cli.show import SUBJECTS
from tests.surface.facts import fields, printed

TOPOLOGY = Path(__file__).with_name("network") / "topology.yaml"
METRICS = ("127.0.0.1", 9100)  # in pe1's namespace
# The switch drops the second, since no frame comes from a group address.
SOURCES = ("02000000ff0{}", "03000000ff0{}")


@contextmanager
def running_lab():
    with Lab.up(load_topology(TOPOLOGY), Switch(), idle=True) as lab:
        for name, router in lab.topology.routers.items():
            if router.switch_address:
                lab.start(name, "switch")
            lab.start(name, "controller", "--log-format", "json")
        lab.wait_until_ready()
        for number, host in enumerate(lab.topology.hosts):
            with lab.open_socket(host, socket.AF_PACKET, socket.SOCK_RAW) as port:
                for source in SOURCES:
                    header = bytes.fromhex(f"ffffffffffff {source.format(number)} 88b5")
                    port.sendto(header + bytes(46), ("eth0", 0))
        yield lab


def views(lab):
    for what in SUBJECTS:
        yield from fields(f"show {what}", _asked(lab, "show", what))


def metrics(lab):
    for family in text_string_to_metric_families(_get(lab, "/metrics")[1]):
        for sample in family.samples:
            yield f"{sample.name} is a {family.type} by {sorted(sample.labels)}"
            if sample.name.startswith("p4vpls"):
                yield from (f"{sample.name} has {k}={v}" for k, v in sample.labels.items())
    for path in ("/health", "/health/router"):
        if _get(lab, path)[0] in (200, 503):
            yield f"{path} is a health check"


def answers(lab):
    yield from fields("audit", _asked(lab, "audit"))
    text = lab.config("pe1").read_text()
    lab.config("pe1").write_text(text.replace("  wire:", "  renamed:").replace("1100", "1101"))
    changes = _asked(lab, "reload", "--dry-run")
    lab.config("pe1").write_text(text)
    yield from fields("reload", changes)
    yield from fields("clear macs", _asked(lab, "clear", "macs", "--service", "discovered"))
    yield from fields("clear peer", _asked(lab, "clear", "peer", "192.0.2.2", "--soft"))
    for port, vlan in ((2, 10), (3, 20), (4, 32)):  # flooded, with a member down, and joined
        yield from fields("trace", _asked(lab, "trace", "--port", port, "--vlan", vlan))


def logs_and_events(lab):
    for line in lab.directory.log("pe1", "controller").read_text().splitlines():
        yield from (f"log.{name}" for name in json.loads(line))
    command = [sys.executable, "-m", "controller", "events", "-c", lab.config("pe1"), "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as events:
        first = events.stdout.readline()
        events.kill()
    yield from (f"events.{name}" for name in json.loads(first))


PARTS = {each.__name__: each for each in (views, metrics, answers, logs_and_events)}


def _asked(lab, *words):
    return printed(*words, "-c", lab.config("pe1"), "--json")


def _get(lab, path):
    with closing(HTTPConnection(*METRICS)) as connection:
        connection.sock = lab.open_socket("pe1")
        connection.sock.connect(METRICS)
        connection.request("GET", path)
        response = connection.getresponse()
        return response.status, response.read().decode()
