"""What survives a controller: its state, in memory or in the real file."""

from contextlib import closing

from controller.state.model import State
from controller.state.sqlite import SqliteStore


def replace_state(disk, state):
    """As an operator would, with no controller running."""
    disk.erase()
    with closing(disk.open()) as store:
        store.save(state)


def read_state(disk):
    with closing(disk.open()) as store:
        return store.load()


class MemoryDisk:
    def __init__(self):
        self.erase()

    def erase(self):
        self._leases, self._imported, self._standings = {}, {}, {}
        self._heard = {}

    def open(self):
        return self

    def close(self):
        pass

    def load(self):
        leases = {
            pool: {holder: lease for holder, lease in sorted(found.items()) if lease}
            for pool, found in self._leases.items()
        }
        imported = {name: list(each) for name, each in self._imported.items() if each}
        heard = {
            kind: {key: value for key, value in sorted(found.items()) if value}
            for kind, found in self._heard.items()
        }
        return State(leases, imported, dict(self._standings), heard)

    def save(self, changes):
        for pool, found in changes.leases.items():
            self._leases.setdefault(pool, {}).update(found)
        for kind, found in changes.heard.items():
            self._heard.setdefault(kind, {}).update(found)
        self._imported |= changes.imported
        self._standings |= changes.candidacies


class SqliteDisk:
    def __init__(self, directory):
        directory.mkdir()
        self._directory = directory

    def open(self):
        return SqliteStore(self._directory)

    def erase(self):
        for each in self._directory.iterdir():
            each.unlink()
