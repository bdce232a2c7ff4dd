"""Where the lengths are in a sound L2TPv3 control packet."""

from tests.fuzz.mutation import Sized

_LENGTH_BITS = 0x03FF


def parts_of(packet):
    fields = [packet[8:12], packet[12:14], packet[14:16]]
    return [Sized(packet[:6], 2, [*fields, *avps_of(packet[16:])], bias=4)]


def avps_of(data):
    avps = []
    while data:
        bits = int.from_bytes(data[:2])
        length = bits & _LENGTH_BITS
        avps.append(avp(bits & ~_LENGTH_BITS, data[2:6], data[6:length]))
        data = data[length:]
    return avps


def avp(flags, vendor_and_attribute, value):
    return Sized(b"", 2, [vendor_and_attribute, value], bias=flags + 2)
