"""A BGP session's delays, without the wire."""

END_OF_RIB = "End-of-RIB"
SLOWEST = 0.15  # seconds for each of sending and arriving; an activation delay is 2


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
