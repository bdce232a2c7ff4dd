"""What can be asked of an AS path, and done to one."""

from bgp.route import AsPath, AsSegment, SegmentType

_MAX_SEGMENT = 255


def segment_length(segment: AsSegment) -> int:
    """A set counts as one AS, and a confederation's segments as none."""
    if segment.type == SegmentType.SEQUENCE:
        return len(segment.asns)
    return int(segment.type == SegmentType.SET)


def path_length(path: AsPath) -> int:
    return sum(map(segment_length, path))


def without_confederations(path: AsPath) -> AsPath:
    return tuple(s for s in path if s.type in (SegmentType.SEQUENCE, SegmentType.SET))


def first_as(path: AsPath) -> int | None:
    """The neighbouring AS that the route came through, or None for a route of our own AS."""
    path = without_confederations(path)
    return path[0].asns[0] if path and path[0].type == SegmentType.SEQUENCE else None


def passes_through(path: AsPath, asn: int) -> bool:
    return any(asn in segment.asns for segment in path)


def prepend(path: AsPath, asn: int) -> AsPath:
    if path and path[0].type == SegmentType.SEQUENCE and len(path[0].asns) < _MAX_SEGMENT:
        return (AsSegment(SegmentType.SEQUENCE, (asn, *path[0].asns)), *path[1:])
    return (AsSegment(SegmentType.SEQUENCE, (asn,)), *path)
