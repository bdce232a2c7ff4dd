"""Records bmv2's answers. It needs simple_switch_grpc on PATH."""

import argparse
import subprocess
import sys

from bmv2_env.errors import LabError
from bmv2_env.launch import choose_switch
from bmv2_env.netns import isolated
from tests.interop.equivalence import recording
from tests.interop.equivalence.bmv2 import bmv2_session
from tests.interop.equivalence.replay import embedded_session, first_difference
from tests.interop.equivalence.scenarios import SCENARIOS, WITH_VPLS, play
from tests.interop.equivalence.session import PORTS, programs
from tests.lab.embedded.wire import Wire


def record(names, seed, kept):
    """Saves the answers with those in `kept`, unless that is None."""
    wires = {port: Wire(port) for port in PORTS}
    logs, differences = {}, []
    for name in names:
        scenario = SCENARIOS[name]
        with bmv2_session(wires, scenario.limits) as session:
            logs[name] = play(name, session, seed)
        with embedded_session(scenario.limits) as session:
            differences.append(first_difference(session, logs[name]))
        print(f"{name}: {len(logs[name])} steps, {differences[-1] or 'all alike'}", flush=True)
    if kept is not None:
        recording.save(kept | logs)
    return 1 if any(differences) else 0


def main():
    parser = argparse.ArgumentParser(prog=recording.RECORD, description=__doc__)
    parser.add_argument("--seed", type=int, help="compare on other inputs, and save nothing")
    parser.add_argument(
        "--only", action="append", choices=SCENARIOS, help="compare on this, and save nothing"
    )
    parser.add_argument(
        "--vpls", action="store_true", help="keep the answers for the other programs"
    )
    parser.add_argument("--isolated", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.isolated:
        names, kept = SCENARIOS, {}
        if options.vpls:
            others = {name: config for name, config in programs().items() if name != "vpls"}
            names, kept = WITH_VPLS, recording.load(others)
        saves = options.seed is None and not options.only
        return record(options.only or names, options.seed or 0, kept if saves else None)
    try:
        choose_switch("bmv2")
        command = isolated([sys.executable, "-m", __spec__.name, "--isolated", *sys.argv[1:]])
    except LabError as error:
        return str(error)
    return subprocess.run(command).returncode


if __name__ == "__main__":
    sys.exit(main())
