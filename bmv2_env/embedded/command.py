"""The switch's command line."""

import argparse
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from bmv2_env.embedded.errors import StartError
from bmv2_env.embedded.p4runtime.server import Server
from bmv2_env.embedded.p4runtime.service import DEVICE_ID
from bmv2_env.embedded.p4runtime.tls import Tls
from bmv2_env.embedded.python_engine import PythonEngine
from bmv2_env.embedded.running import run_switch
from bmv2_env.embedded.state.multicast import MulticastLimits
from bmv2_env.embedded.translate.primitives import DROP_PORT
from bmv2_env.launch import CPU_PORT


def run(argv: Sequence[str], program_name: str) -> int:
    """Runs the switch until SIGTERM or SIGINT. Raises `StartError` if it cannot start."""
    options = build_parser(program_name).parse_args(argv)
    _check_distinct(options.port)
    interfaces = [name for _, name in options.port]
    for name in options.share:
        if name not in interfaces:
            raise StartError(f"--share {name} names no interface of a --port")
    cpu_port = options.cpu_port or None
    if cpu_port in dict(options.port):
        raise StartError(f"port {cpu_port} is the CPU port: choose another, or change --cpu-port")
    tls = _tls(options.tls_certificate, options.tls_key, options.tls_client_ca)
    host, port = options.listen
    limits = MulticastLimits(options.max_mc_groups, options.max_l1_entries, options.max_l2_entries)
    with closing(PythonEngine(limits, cpu_port)) as engine:
        run_switch(
            engine,
            dict(options.port),
            options.share,
            lambda device: Server(device, host, port, tls),
        )
    return 0


def build_parser(program_name: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog=program_name,
        description=f"Runs a P4Runtime switch, device id {DEVICE_ID}, that executes p4c's bmv2 "
        "JSON. It is empty until a pipeline is pushed.",
        epilog=f"example: {program_name} --listen 127.0.0.1:9559 --port 1=core0 --port 2=customer0",
    )
    parser.add_argument(
        "--listen",
        required=True,
        type=_address,
        metavar="HOST:PORT",
        help="where to serve P4Runtime; port 0 picks a free one",
    )
    parser.add_argument(
        "--port",
        action="append",
        default=[],
        type=_port,
        metavar="N=INTERFACE",
        help="attach a Linux interface as port N, and isolate it from the host; may be repeated",
    )
    parser.add_argument(
        "--share",
        action="append",
        default=[],
        metavar="INTERFACE",
        help="leave a port's interface open to the host, never a customer's; may be repeated",
    )
    parser.add_argument(
        "--cpu-port",
        type=_port_number,
        default=CPU_PORT,
        metavar="N",
        help=f"the port of packet-in and packet-out, or 0 for none (default {CPU_PORT})",
    )
    for flag, meaning in (
        ("--tls-certificate", "serve TLS with this PEM certificate chain"),
        ("--tls-key", "the certificate's private key, in PEM and not encrypted"),
        ("--tls-client-ca", "admit only clients with a certificate from this PEM authority"),
    ):
        parser.add_argument(flag, type=Path, metavar="FILE", help=meaning)
    limits = MulticastLimits()
    for flag, default, what in (
        ("--max-mc-groups", limits.groups, "multicast groups"),
        ("--max-l1-entries", limits.l1_entries, "level 1 multicast entries"),
        ("--max-l2-entries", limits.l2_entries, "level 2 multicast entries"),
    ):
        parser.add_argument(
            flag, type=_positive, default=default, metavar="N", help=f"{what} (default {default})"
        )
    return parser


def _address(text: str) -> tuple[str, int]:
    host, _, port = text.rpartition(":")
    host = host.removeprefix("[").removesuffix("]")
    if not host or not port.isdecimal() or int(port) >= 2**16:
        raise argparse.ArgumentTypeError(f"{text!r} is not HOST:PORT, such as 127.0.0.1:9559")
    return host, int(port)


def _port(text: str) -> tuple[int, str]:
    number, _, interface = text.partition("=")
    if not number.isdecimal() or not interface:
        raise argparse.ArgumentTypeError(f"{text!r} is not N=INTERFACE, such as 1=eth0")
    return _port_number(number), interface


def _port_number(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a port number")
    if int(text) >= DROP_PORT:
        raise argparse.ArgumentTypeError(f"port numbers end at {DROP_PORT - 1}, not {text}")
    return int(text)


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above 0")
    return int(text)


def _tls(certificate: Path | None, key: Path | None, client_ca: Path | None) -> Tls | None:
    if certificate and key:
        return Tls(certificate, key, client_ca)
    if certificate:
        raise StartError("--tls-certificate needs --tls-key")
    if key:
        raise StartError("--tls-key needs --tls-certificate")
    if client_ca:
        raise StartError("--tls-client-ca needs --tls-certificate and --tls-key")
    return None


def _check_distinct(ports: Sequence[tuple[int, str]]) -> None:
    seen: set[int | str] = set()
    for number, interface in ports:
        for kind, value in (("port", number), ("interface", interface)):
            if value in seen:
                raise StartError(f"{kind} {value} is given twice")
            seen.add(value)
