"""An edge whose switch and peers are dictionaries, and whose clock is a number."""

from controller.edge.edge import Edge
from controller.management import views


class Bench:
    def __init__(self, config, routes=(), mac_capacity=100):
        self.now = 0.0
        self.announced = {}
        self.signalled = []  # every announcement and withdrawal
        self.writes = []
        self.switch = {}
        self.refuse = lambda write: None
        self.edge = Edge(config, self, mac_capacity, self.now)
        self.run()
        self.edge.switch_changed(None)
        self.receive(*routes)

    def announce(self, block, attributes):
        self.announced[block.key] = (block, attributes)
        self.signalled.append(block)

    def withdraw(self, key):
        del self.announced[key]
        self.signalled.append(key)

    def receive(self, *routes):
        for route in routes:
            self.edge.route_changed(route.block.key, route)
        return self.run()

    def lose(self, *routes):
        for route in routes:
            self.edge.route_changed(route.block.key, None)
        return self.run()

    def reload(self, config):
        self.edge.reconfigure(config, self.now)
        return self.run()

    def wait(self, seconds):
        for _ in range(seconds):
            self.now += 1
            self.edge.tick(self.now)
            self.run()

    def run(self):
        """Writes until nothing is pending, and returns the accepted writes."""
        first, reconciler = len(self.writes), self.edge.reconciler
        while True:
            self.edge.settle(self.now)
            if not (batch := reconciler.next_batch(1000)):
                return self.writes[first:]
            for write in batch:
                if not (reason := self.refuse(write)):
                    self._store(write)
                    reconciler.accepted(write)
                elif reconciler.rejected(write, reason):
                    self.edge.write_refused(write.slot, reason, self.now)

    def _store(self, write):
        assert (write.slot in self.switch) == (write.kind.name != "INSERT"), write
        self.writes.append(write)
        if write.value is None:
            del self.switch[write.slot]
        else:
            self.switch[write.slot] = write.value

    def show(self, what):
        return views.VIEWS[what](self.edge, None)

    def reasons(self):
        return {row["remote_site"]: row["reason"] for row in self.show("pseudowires")}

    def blocks(self):
        return sorted((b.offset, b.size, b.base) for b, _ in self.announced.values())

    def entries(self, table):
        return {slot.key: value for slot, value in self.switch.items() if slot.table is table}

    def learn(self, mac, member, service="blue", vlan=0):
        found = self.edge.services[service]
        key = (found.vsi_id, vlan, mac, found.logical_ports[member])
        self.edge.source_seen(key)
        self.run()
        return key
