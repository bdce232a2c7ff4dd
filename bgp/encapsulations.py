"""The encapsulation types of Layer2 Info (RFC 6624 section 3)."""

_NAMES = {
    1: "frame-relay",
    2: "atm-aal5",
    3: "atm-cell",
    4: "ethernet-vlan",
    5: "ethernet",
    6: "cisco-hdlc",
    7: "ppp",
    8: "sonet-emulation",
    9: "atm-vcc-cell",
    10: "atm-vpc-cell",
    11: "ip",
    15: "frame-relay-port",
    17: "satop-e1",
    18: "satop-t1",
    19: "vpls",
    20: "satop-t3",
    21: "cesop",
    25: "frame-relay-dlci",
    40: "satop-e3",
    41: "satop-t1-octet-aligned",
    42: "cesop-e1-cas",
    43: "cesop-t1-esf-cas",
    44: "cesop-t1-sf-cas",
}
ENCAPSULATIONS = {name: number for number, name in _NAMES.items()}


def encapsulation_name(number: int) -> str:
    return _NAMES.get(number, "unknown")
