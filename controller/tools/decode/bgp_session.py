"""Decodes the messages of one BGP session, as its OPENs negotiated them."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

from bgp import SpanCodes
from bgp.wire.codecs import codecs
from bgp.wire.family import Family
from bgp.wire.framing import Framer, MessageType
from bgp.wire.notification import Notification, ProtocolError
from bgp.wire.open import Open
from bgp.wire.update import Update, UpdateDecoder
from controller.tools.decode import bgp_fields
from controller.tools.decode.record import Place, Record, keyword

_TYPE_OCTET = 18
_TYPE_NAMES = {kind.value: keyword(kind.name) for kind in MessageType}


class CapturedUpdate(NamedTuple):
    """An UPDATE, with the OPENs of its two ends if they were captured."""

    place: Place
    update: Update
    sender: Open | None
    receiver: Open | None
    starts_session: bool


OnUpdate = Callable[[CapturedUpdate], None]


@cache
def _decoder(four_octet_as: bool) -> UpdateDecoder:
    # An external session would drop LOCAL_PREF and others, so every one is decoded as internal.
    every = codecs(SpanCodes()).values()
    return UpdateDecoder(four_octet_as=four_octet_as, internal=True, memberships=True, codecs=every)


class BgpSession:
    """One captured BGP session, with what its two OPENs negotiated."""

    def __init__(self, on_update: OnUpdate | None = None) -> None:
        self._on_update = on_update
        self._opens: dict[tuple[object, ...], Open] = {}
        self._just_opened: set[tuple[object, ...]] = set()
        self._likely_four_octet = True

    def decode(self, message: bytes, place: Place) -> Iterator[Record]:
        record = Record(place, "bgp", _TYPE_NAMES.get(message[_TYPE_OCTET], "unknown"))
        try:
            for kind, body in Framer().feed(message):
                self._read(kind, body, record)
        except ProtocolError as cause:
            record.error = str(cause)
        if record.error:
            record.fields["hex"] = message.hex()
        yield record

    def _read(self, kind: MessageType, body: bytes, record: Record) -> None:
        sender, receiver = record.place[2:4], record.place[4:]
        if kind is MessageType.OPEN:
            self._opens[sender] = Open.decode(body)
            self._just_opened.add(sender)
            record.fields = bgp_fields.of_open(self._opens[sender])
        elif kind is MessageType.NOTIFICATION:
            record.fields = bgp_fields.of_notification(Notification.decode(body))
        elif kind is MessageType.ROUTE_REFRESH:
            record.fields = {"family": bgp_fields.family_name(Family.decode(body))}
        elif kind is MessageType.UPDATE:
            update = self._update(body, record)
            bgp_fields.describe_update(update, body, record)
            if self._on_update:
                opens = self._opens.get(sender), self._opens.get(receiver)
                self._on_update(
                    CapturedUpdate(record.place, update, *opens, sender in self._just_opened)
                )
            self._just_opened.discard(sender)

    def _update(self, body: bytes, record: Record) -> Update:
        offers = [each.four_octet_as for each in self._opens.values()]
        if len(offers) == 2 or not all(offers):
            return _decoder(all(offers)).decode(body)
        faults = _faults(body, self._likely_four_octet)
        if faults and faults > _faults(body, not self._likely_four_octet):
            self._likely_four_octet = not self._likely_four_octet
        update = _decoder(self._likely_four_octet).decode(body)
        if (attributes := update.attributes or update.member_attributes) and attributes.as_path:
            width = "four" if self._likely_four_octet else "two"
            record.notes.append(f"{width}-octet AS numbers are inferred, for want of both OPENs")
        return update


def _faults(body: bytes, four_octet_as: bool) -> float:
    try:
        return len(_decoder(four_octet_as).decode(body).problems)
    except ProtocolError:
        return float("inf")
