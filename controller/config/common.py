"""The kinds of value that several sections of the configuration share."""

from bgp import AddressFamily, RouteDistinguisher, RouteTarget
from controller.config import scalars
from controller.config.fields import ListOf, Scalar
from controller.config.model import MAX_TUNNEL_LABELS
from controller.config.scalars import Integer, Keyword
from controller.config.service_model import FlowLabel

PORT_NUMBER = Integer(0, 510)

ASN = Scalar(scalars.as_number)
BOOLEAN = Scalar(scalars.boolean)
IPV4_HOST = Scalar(scalars.router_id)
HOST = Scalar(scalars.host_address)
INCOMING_LABEL = Scalar(scalars.incoming_label)
OUTGOING_LABEL = Scalar(scalars.outgoing_label)
LABEL_STACK = ListOf(OUTGOING_LABEL, at_most=MAX_TUNNEL_LABELS)
MAC = Scalar(scalars.unicast_mac)
PORT = Scalar(PORT_NUMBER)
RD = Scalar(RouteDistinguisher.parse)
ROUTE_TARGET = Scalar(RouteTarget.parse)
SITE_ID = Scalar(Integer(0, 0xFFFF))

FAMILY = Scalar(Keyword({each.value: each for each in AddressFamily}))
FILE = Scalar(scalars.file_path)
FLOW_LABEL = Scalar(Keyword({each.name.lower(): each for each in FlowLabel}))
INTERVAL = Scalar(scalars.interval)
MAC_LIMIT = Scalar(Integer(0, 10_000_000))
PASSWORD = Scalar(scalars.password, keeps_spaces=True)
