"""p4runtime-shell on a lab switch. It pins an old protobuf, so it has its own interpreter."""

import subprocess

from bmv2_env.errors import LabError
from bmv2_env.lab.client import Lab
from bmv2_env.launch import DEVICE_ID

_ELECTION_ID = "0,1"  # below the controller's, so the shell is a backup


def check_interpreter(python: str) -> None:
    look = "import importlib.util, sys; sys.exit(not importlib.util.find_spec('p4runtime_sh'))"
    try:
        found = subprocess.run([python, "-c", look], capture_output=True).returncode == 0
    except OSError as error:
        raise LabError(f"cannot run {python}: {error.strerror}") from None
    if not found:
        raise LabError(
            f"{python} has no p4runtime-shell: run `make shell`, or install it in "
            "a virtual environment of its own and name that interpreter with --python"
        )


def shell_command(lab: Lab, router: str, python: str) -> list[str]:
    address = lab.topology.router(router).switch_address
    if address is None:
        raise LabError(f"{router} has no switch")
    options = ["--grpc-addr", address, "--device-id", str(DEVICE_ID), "--election-id", _ELECTION_ID]
    return lab.command(router, [python, "-m", "p4runtime_sh", *options])
