import pytest

from bmv2_env.lab import Lab
from controller.cli.lab import view
from tests.lab.networks.support import show


@pytest.fixture(scope="session", autouse=True)
def show_by_command():
    """Makes `Lab.show` ask the controller's socket, and gives the form that starts a process."""

    def ask(lab, router, what):
        answer = show(lab, router, what)
        return view(lab.config(router), what) if answer == {} else answer

    original = Lab.show
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Lab, "show", ask)
        yield original
