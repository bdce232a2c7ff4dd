"""Status codes, and the error that carries one."""

from enum import IntEnum


class Status(IntEnum):
    """The status codes of LDP (RFC 5036, section 3.9) and of pseudowires."""

    SUCCESS = 0x00
    BAD_LDP_IDENTIFIER = 0x01
    BAD_PROTOCOL_VERSION = 0x02
    BAD_PDU_LENGTH = 0x03
    UNKNOWN_MESSAGE_TYPE = 0x04
    BAD_MESSAGE_LENGTH = 0x05
    UNKNOWN_TLV = 0x06
    BAD_TLV_LENGTH = 0x07
    MALFORMED_TLV_VALUE = 0x08
    HOLD_TIMER_EXPIRED = 0x09
    SHUTDOWN = 0x0A
    LOOP_DETECTED = 0x0B
    UNKNOWN_FEC = 0x0C
    NO_ROUTE = 0x0D
    NO_LABEL_RESOURCES = 0x0E
    LABEL_RESOURCES_AVAILABLE = 0x0F
    NO_HELLO = 0x10
    BAD_ADVERTISEMENT_MODE = 0x11
    BAD_MAX_PDU_LENGTH = 0x12
    BAD_LABEL_RANGE = 0x13
    KEEPALIVE_TIMER_EXPIRED = 0x14
    LABEL_REQUEST_ABORTED = 0x15
    MISSING_MESSAGE_PARAMETERS = 0x16
    UNSUPPORTED_ADDRESS_FAMILY = 0x17
    BAD_KEEPALIVE_TIME = 0x18
    INTERNAL_ERROR = 0x19
    ILLEGAL_C_BIT = 0x24
    WRONG_C_BIT = 0x25
    INCOMPATIBLE_BIT_RATE = 0x26
    TDM_MISCONFIGURATION = 0x27
    PW_STATUS = 0x28
    UNRECOGNIZED_TAI = 0x29
    GENERIC_MISCONFIGURATION = 0x2A
    WITHDRAW_METHOD_UNSUPPORTED = 0x2B
    BOUND_TO_OTHER_CIRCUIT = 0x2D
    END_OF_LIB = 0x2F
    BOUND_TO_OTHER_PE = 0x30
    PW_LOOP_DETECTED = 0x3A


# Those with the E bit in RFC 5036, section 3.9.
FATAL = frozenset({1, 2, 3, 5, 7, 8, 9, 0x0A, 0x10, 0x11, 0x12, 0x13, 0x14, 0x18, 0x19})

_CAPITALS = {"LDP", "PDU", "TLV", "FEC", "C", "TDM", "PW", "TAI", "PE", "LIB"}


def describe_status(code: int) -> str:
    try:
        words = Status(code).name.split("_")
    except ValueError:
        return f"status {code:#x}"
    return " ".join(word if word in _CAPITALS else word.lower() for word in words)


class LdpError(Exception):
    """Something to notify the peer of."""

    def __init__(self, code: Status, detail: str) -> None:
        super().__init__(f"{describe_status(code)}: {detail}")
        self.code = code
