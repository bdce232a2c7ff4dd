"""Damage for frames that are otherwise valid."""

SHORTEST = 14

# Linux drops a tagged frame shorter than this before either switch sees it.
SHORTEST_TAGGED = 20
TPIDS = (b"\x81\x00", b"\x88\xa8")

HEADER_BYTES = 80


def sometimes_damaged(rng, frame):
    frame = bytearray(frame)
    reach = min(len(frame), HEADER_BYTES)
    match rng.choice(["intact"] * 5 + ["bit", "byte", "truncated"]):
        case "bit":
            frame[rng.randrange(reach)] ^= 1 << rng.randrange(8)
        case "byte":
            frame[rng.randrange(reach)] = rng.randrange(256)
        case "truncated":
            del frame[rng.randint(SHORTEST, reach) :]
    return bytes(frame).ljust(SHORTEST_TAGGED if frame[12:14] in TPIDS else SHORTEST, b"\0")
