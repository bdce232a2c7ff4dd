"""Result and error codes, and the exception that carries them."""

from enum import IntEnum


class Result(IntEnum):
    """Why a session ends (CDN)."""

    CIRCUIT_DISCONNECTED = 1
    GENERAL_ERROR = 2
    ADMINISTRATIVE = 3
    NO_FACILITIES = 4
    NO_FACILITIES_PERMANENTLY = 5
    LOST_TIE = 13
    UNSUPPORTED_PW_TYPE = 14
    SEQUENCING_WITHOUT_SUBLAYER = 15
    STATE_ERROR_OR_TIMEOUT = 16
    MTU_MISMATCH = 23
    NO_SUCH_FORWARDER = 24
    UNAUTHORIZED_FORWARDER = 25
    BOUND_TO_OTHER_PE = 27
    BOUND_TO_OTHER_CIRCUIT = 28
    SEQUENCING_UNSUPPORTED = 31
