"""`p4vpls demo` and `p4vpls lab`."""

import argparse
import os
import signal
import subprocess
import sys
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from bmv2_env.demo import DEFAULT_TOPOLOGY, DEMOS, topology_of
from bmv2_env.demo.runner import run_demo, story_named
from bmv2_env.errors import LabError
from bmv2_env.lab import Lab, NotRunningError, Topology, load_topology
from bmv2_env.lab.shell import check_interpreter, shell_command
from bmv2_env.lab.summary import summarise
from bmv2_env.launch import Switch, choose_switch
from controller.cli.types import Commands
from controller.errors import UserError
from controller.management.finding import find_controller

Handler = Callable[[argparse.Namespace], int]

DEFAULT_NAME = "default"

_EXAMPLES = {
    "demo": "p4vpls demo multihoming --switch embedded",
    "up": "p4vpls lab up examples/first-lab/topology.yaml",
    "down": "p4vpls lab down",
    "exec": "p4vpls lab exec blue1 ping -c1 10.0.0.3",
    "show": "p4vpls lab show pe1 pseudowires",
    "config": 'p4vpls reload -c "$(p4vpls lab config pe1)"',
    "shell": "p4vpls lab shell pe1 --python .venv-shell/bin/python",
}


def register(commands: Commands) -> None:
    demo = _add(commands, "demo", _demo, "show customer traffic crossing a lab, then remove it")
    demo.add_argument("demo", nargs="?", default="vpls", help="default: vpls")
    demo.add_argument("--list", action="store_true", help="name the demos, and run none")
    demo.add_argument("--topology", type=Path, metavar="FILE", help="check this lab instead")
    _add_switch_options(demo)

    lab = commands.add_parser(
        "lab",
        help="keep a lab running, and work in it",
        description="Runs routers and hosts in network namespaces, until `lab down`.",
        epilog=f"example: {_EXAMPLES['up']}",
    )
    actions = lab.add_subparsers(title="actions", metavar="ACTION", required=True)

    up = _add(actions, "up", _up, "bring a lab up, and leave it running")
    up.add_argument("topology", type=Path, nargs="?", help="a topology file (default: the demo's)")
    _add_switch_options(up)

    down = _add(actions, "down", _down, "take a lab down")

    run = _add(actions, "exec", _exec, "run a command in a router or a host")
    run.add_argument("node", help="a host or router")
    run.add_argument("command", nargs=argparse.REMAINDER, help="default: your shell")

    show = _add(actions, "show", _show, "ask a router's controller, as `p4vpls show` does")
    show.add_argument("router", help="its name in the topology")
    show.add_argument("what", help="such as pseudowires, macs or peers")
    show.add_argument("--json", action="store_true", help="print JSON")

    config = _add(actions, "config", _config, "print the path of the file that a router runs")
    config.add_argument("router", help="its name in the topology")

    shell = _add(actions, "shell", _shell, "open p4runtime-shell on a router's switch")
    shell.add_argument("router", nargs="?", help="default: the first one")
    shell.add_argument(
        "--python", default=sys.executable, help="an interpreter that has p4runtime-shell"
    )
    _add_switch_options(shell)

    for action in (up, down, run, show, config, shell):
        action.add_argument(
            "--name", default=DEFAULT_NAME, help="which lab, when there are several"
        )


def _add(commands: Commands, name: str, handler: Handler, text: str) -> argparse.ArgumentParser:
    def handle(arguments: argparse.Namespace) -> int:
        try:
            return handler(arguments)
        except LabError as error:
            raise UserError(str(error)) from error

    parser = commands.add_parser(
        name, help=text, description=text, epilog=f"example: {_EXAMPLES[name]}"
    )
    parser.set_defaults(handler=handle)
    return parser


def _add_switch_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--switch",
        choices=["auto", "bmv2", "embedded"],
        default="auto",
        help="auto, the default, is bmv2 when simple_switch_grpc is on PATH",
    )
    parser.add_argument(
        "--engine",
        choices=["auto", "python", "kernel"],
        default="auto",
        help="of the embedded switch; auto, the default, is the kernel's where that can run",
    )


def _switch(arguments: argparse.Namespace) -> Switch:
    return choose_switch(arguments.switch, arguments.engine)


def _topology(path: Path | None) -> Topology:
    return load_topology(path or DEFAULT_TOPOLOGY)


def view(config: Path, what: str) -> Any:
    """A lab's `Viewer` that asks from this process. The lab cannot import the controller."""
    try:
        return find_controller(config).ask(show=what)
    except UserError as error:
        raise LabError(str(error)) from error


def _demo(arguments: argparse.Namespace) -> int:
    if arguments.list:
        print(*DEMOS, sep="\n")
        return 0
    story = story_named(arguments.demo)
    topology = _topology(arguments.topology or topology_of(arguments.demo))
    return 0 if run_demo(topology, _switch(arguments), story, viewer=view) else 1


def _up(arguments: argparse.Namespace) -> int:
    topology, switch = _topology(arguments.topology), _switch(arguments)
    with Lab.up(topology, switch, arguments.name, viewer=view) as lab:
        print(f"Starting the lab '{lab.name}' on {switch}.{switch.remark()}")
        print(f"\n{summarise(topology)}\n", flush=True)
        lab.wait_until_ready()
        lab.keep()
    name = "" if lab.name == DEFAULT_NAME else f" --name {lab.name}"
    print(f"The lab is up. Its configurations and logs are in {lab.directory.path}.")
    print(f"   p4vpls lab exec{name} NODE COMMAND...")
    print(f"   p4vpls lab show{name} ROUTER pseudowires")
    print(f"   p4vpls lab config{name} ROUTER")
    print(f"   p4vpls lab down{name}")
    return 0


def _down(arguments: argparse.Namespace) -> int:
    Lab(arguments.name).down()
    print(f"The lab '{arguments.name}' is down.")
    return 0


def _exec(arguments: argparse.Namespace) -> int:
    command = arguments.command or [os.environ.get("SHELL", "/bin/sh")]
    return _hand_over(Lab(arguments.name).command(arguments.node, command))


def _show(arguments: argparse.Namespace) -> int:
    command = Lab(arguments.name).show_command(arguments.router, arguments.what)
    return subprocess.call([*command, "--json"] if arguments.json else command)


def _config(arguments: argparse.Namespace) -> int:
    print(Lab(arguments.name).config(arguments.router))
    return 0


def _shell(arguments: argparse.Namespace) -> int:
    check_interpreter(arguments.python)
    with ExitStack() as stack:
        try:
            lab = Lab(arguments.name)
        except NotRunningError:
            topology, switch = _topology(None), _switch(arguments)
            if arguments.router:
                topology.router(arguments.router)
            start = f"Starting the demo's lab on {switch}, until the shell ends."
            print(start + switch.remark(), flush=True)
            lab = stack.enter_context(Lab.up(topology, switch, arguments.name, viewer=view))
            lab.wait_until_ready()
        router = arguments.router or next(iter(lab.topology.routers))
        command = shell_command(lab, router, arguments.python)
        print(
            f"This is the switch of {router}. Its controller is primary: you can read, not write."
        )
        sys.stdout.flush()
        return _run_in_foreground(command)


def _ignore_keyboard_signals() -> None:
    """Ctrl-C reaches the command too, and is its to handle."""
    for number in (signal.SIGINT, signal.SIGQUIT):
        signal.signal(number, signal.SIG_IGN)


def _hand_over(command: Sequence[str]) -> int:
    _ignore_keyboard_signals()
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # Python ignores it, which exec would pass on
    os.execv(command[0], list(command))


def _run_in_foreground(command: Sequence[str]) -> int:
    _ignore_keyboard_signals()
    status = subprocess.call(command)
    return status if status >= 0 else 128 - status
