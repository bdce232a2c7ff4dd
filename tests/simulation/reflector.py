"""BGP without the wire: a reflector that sends one path per key, and its clients' sessions."""

from dataclasses import replace

from bgp import FLAG_FORWARDER, Route
from bgp.decision import best_route
from bgp.route import RouteSource
from tests.simulation.plan import ASN, REFLECTOR, RESTART_TIME, address

END_OF_RIB = "End-of-RIB"
SLOWEST = 0.15  # seconds for each of sending and arriving; an activation delay is 2
_FROM_REFLECTOR = RouteSource(REFLECTOR, ASN, REFLECTOR)


class Channel:
    """One direction of a session. It is ordered, and a key that changes twice may go only once."""

    def __init__(self, clock, route_for, deliver):
        self._clock = clock
        self._route_for = route_for
        self._deliver = deliver
        self._owed = {}
        self._sent = {}
        self._last_arrival = clock.now
        self._closed = False

    def owe(self, key):
        if not self._owed:
            self._clock.after(self._delay(), self._send)
        self._owed[key] = None

    def close(self, then):
        """What has been sent still arrives, and the rest never does."""
        self._closed = True
        self._clock.at(max(self._last_arrival, self._clock.now), then)

    def _send(self):
        owed, self._owed = self._owed, {}
        if self._closed:
            return
        arrival = self._clock.now + self._delay()
        for key in owed:
            route = None if key is END_OF_RIB else self._route_for(key)
            if key is END_OF_RIB or route != self._sent.get(key):
                self._sent[key] = route
                if self._clock.rng.random() < 0.2:
                    arrival = self._clock.now + self._delay()
                self._last_arrival = max(self._last_arrival, arrival)
                self._clock.at(self._last_arrival, self._deliver, key, route)

    def _delay(self):
        return SLOWEST * self._clock.rng.random() ** 4


class Reflector:
    def __init__(self, clock):
        self._clock = clock
        self._paths = {}  # by key, then by PE
        self._best = {}
        self._stale = {}  # keys, by PE
        self._sessions = {}  # the channels to and from each PE
        self._absences = {}

    def open(self, pe, forwarding_preserved, own_route, deliver):
        """Returns the channel on which the PE sends."""
        self._absences.pop(pe, None)
        if not forwarding_preserved:
            self._sweep(pe)
        down = Channel(self._clock, lambda key: self.route_for(pe, key), deliver)
        up = Channel(self._clock, own_route, lambda key, route: self._receive(pe, key, route))
        self._sessions[pe] = down, up
        for key in [*self._best, END_OF_RIB]:
            down.owe(key)
        return up

    def close(self, pe):
        if pe in self._sessions:
            down, up = self._sessions.pop(pe)
            down.close(lambda: None)
            up.close(lambda: self._retain(pe))

    def route_for(self, pe, key):
        origin, route = self._best.get(key, (pe, None))
        return None if origin == pe else route

    def routes_for(self, pe):
        return [route for origin, route in self._best.values() if origin != pe]

    def reflects_as_forwarder(self, pe, site_id, target):
        return any(
            origin == pe
            and key.site_id == site_id
            and target in route.attributes.route_targets
            and route.attributes.layer2_info.flags & FLAG_FORWARDER
            for key, (origin, route) in self._best.items()
        )

    def _retain(self, pe):
        self._stale[pe] = {key: None for key, paths in self._paths.items() if pe in paths}
        self._absences[pe] = since = self._clock.now
        self._clock.after(RESTART_TIME, self._give_up, pe, since)

    def _give_up(self, pe, since):
        if self._absences.get(pe) == since:
            self._clock.note(f"the reflector gives pe{pe} up")
            self._sweep(pe)

    def _sweep(self, pe):
        for key in self._stale.pop(pe, ()):
            self._receive(pe, key, None)

    def _receive(self, pe, key, route):
        if key is END_OF_RIB:
            self._sweep(pe)
            return
        self._stale.get(pe, {}).pop(key, None)
        paths = self._paths.setdefault(key, {})
        paths.pop(pe, None)
        if route:
            paths[pe] = route._replace(source=RouteSource(address(pe), ASN, address(pe), True))
        if paths:
            best = best_route(list(paths.values()), ASN)
            origin = next(each for each in paths if paths[each] is best)
            attributes = replace(
                best.attributes,
                local_pref=best.attributes.local_pref or 100,
                originator_id=address(origin),
                cluster_list=(REFLECTOR,),
            )
            self._best[key] = origin, Route(best.block, attributes, _FROM_REFLECTOR)
        else:
            self._best.pop(key, None)
        for down, _ in self._sessions.values():
            down.owe(key)
