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
        self._stalled_until = 0
        self._unread_is_lost = False
        self._receipts = []

    def owe(self, key):
        if not self._owed:
            self._clock.after(self._delay(), self._send)
        self._owed[key] = None

    def when_read(self, then):
        """Once the far end has all that is owed now, or the session has ended."""
        self._receipts.append(receipt := _Receipt(then))
        self.owe(receipt)

    def stall(self, seconds):
        """The far end keeps the session up, and reads nothing."""
        self._stalled_until = self._clock.now + seconds
        self._last_arrival = max(self._last_arrival, self._stalled_until)

    def close(self, then):
        """What has been sent still arrives, unless the far end is not reading."""
        self._closed = True
        self._unread_is_lost = self._clock.now < self._stalled_until
        end = self._clock.now if self._unread_is_lost else max(self._last_arrival, self._clock.now)
        for each in (then, *self._receipts):
            self._clock.at(end, each)

    def _send(self):
        owed, self._owed = self._owed, {}
        if self._closed:
            return
        arrival = self._clock.now + self._delay()
        for key in owed:
            is_marker = key is END_OF_RIB or isinstance(key, _Receipt)
            route = None if is_marker else self._route_for(key)
            if is_marker or route != self._sent.get(key):
                self._sent[key] = route
                if self._clock.rng.random() < 0.2:
                    arrival = self._clock.now + self._delay()
                self._last_arrival = max(self._last_arrival, arrival)
                self._clock.at(self._last_arrival, self._arrive, key, route)

    def _arrive(self, key, route):
        if isinstance(key, _Receipt):
            key()
        elif not self._unread_is_lost:
            self._deliver(key, route)

    def _delay(self):
        return SLOWEST * self._clock.rng.random() ** 4


class _Receipt:
    def __init__(self, then):
        self._then = then

    def __call__(self):
        then, self._then = self._then, lambda: None
        then()
