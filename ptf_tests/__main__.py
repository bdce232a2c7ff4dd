"""Runs the packet tests, on a switch of their own or on one that is already running."""

import argparse
import os
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from bmv2_env.errors import LabError
from bmv2_env.launch import ENGINES, choose_switch
from controller.daemon.preflight import preflight
from controller.errors import UserError
from ptf_tests import lab
from ptf_tests.network import Network, Port
from ptf_tests.ptf_command import ROOT, list_command, run_command
from ptf_tests.target import Target, check_answers


def main():
    parser = _parser()
    options = parser.parse_args()
    if options.address and (options.switch or options.engine):
        parser.error("--switch and --engine start a switch, and --address names one: give one")
    if not options.address and (options.port or _switch_settings(options).keys() - {"pipeline"}):
        parser.error("--port, --target and the like describe the switch at --address")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with TemporaryDirectory(prefix="p4vpls-ptf-") as scratch:
            return _run(_command(options, Path(scratch)), scratch)
    except (LabError, UserError) as error:
        print(f"{parser.prog}: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 128 + signal.SIGINT


def _run(command, scratch):
    # In a session of its own, so that Ctrl-C comes here alone, and `run` kills the child.
    environment = os.environ | {"TMPDIR": scratch, "PYTHONPATH": str(ROOT)}
    return subprocess.run(
        command, env=environment, stdin=subprocess.DEVNULL, start_new_session=True
    ).returncode


def _command(options, scratch):
    if options.list:
        return list_command(options.tests, scratch)
    if options.address:
        target = _existing_target(options)
        print(f"Testing the switch at {target.address}", flush=True)
        return run_command(target, options.tests, scratch, options.log, options.failfast)
    switch = choose_switch(options.switch or "auto", options.engine or "auto")
    print(f"Testing {switch}{switch.remark()}", flush=True)
    target = replace(lab.TARGET, settings=_switch_settings(options))
    Network().load(target, preflight)
    ptf = run_command(target, options.tests, scratch, options.log, options.failfast)
    return lab.around(ptf, switch)


def _existing_target(options):
    interfaces = dict(options.port)
    if len(set(interfaces.values())) != len(options.port):
        raise UserError("each --port needs a number and an interface of its own")
    if len(interfaces) < len(Port):
        raise UserError(f"the tests need {len(Port)} ports, and --port gives {len(interfaces)}")
    for interface in interfaces.values():
        try:
            socket.if_nametoindex(interface)
        except OSError:
            raise UserError(f"there is no interface named {interface}") from None
    target = Target(options.address, interfaces, _switch_settings(options))
    Network().load(target, preflight)  # it judges the address, target, pipeline and port numbers
    check_answers(target)
    return target


def _switch_settings(options):
    given = {key: getattr(options, key) for key in ("target", "server", "pipeline", "device_id")}
    return {key: value for key, value in given.items() if value is not None}


def _port(text):
    number, _, interface = text.partition("=")
    with suppress(ValueError):
        if interface:
            return int(number), interface
    raise argparse.ArgumentTypeError(f"{text!r} is not N=INTERFACE, such as 128=eth1")


def _parser():
    parser = argparse.ArgumentParser(prog="python -m ptf_tests", description=__doc__)
    add = parser.add_argument
    add("tests", nargs="*", metavar="TEST", help="a group or MODULE.CLASS; ^ in front excludes it")
    add("--switch", choices=("auto", "bmv2", "embedded"), help="the switch to start (default auto)")
    add("--engine", choices=("auto", *ENGINES), help="of the embedded switch (default auto)")
    add("--pipeline", type=os.path.abspath, metavar="DIR", help="a build, such as build/tofino")
    add("--list", action="store_true", help="name the tests and run none")
    add("--failfast", action="store_true", help="stop at the first failure")
    add("--log", type=Path, metavar="FILE", help="keep PTF's log here, and a .pcap beside it")
    add = parser.add_argument_group("a running switch, whose entries are all replaced").add_argument
    add("--address", help="its P4Runtime server: HOST:PORT or unix:/PATH")
    add(
        "--port",
        action="append",
        default=[],
        type=_port,
        metavar="N=INTERFACE",
        help=f"its port N is cabled to this interface; give {len(Port)}",
    )
    add("--target", help="as switch.target in a configuration (default bmv2)")
    add("--server", help="as switch.server: stratum or sde")
    add("--device-id", type=int, metavar="N", help="as switch.device_id")
    return parser


if __name__ == "__main__":
    sys.exit(main())
