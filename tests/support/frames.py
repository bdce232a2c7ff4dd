"""Frames as bytes, built with no help from the code under test."""

BROADCAST = "ff:ff:ff:ff:ff:ff"


def mac(text):
    return bytes.fromhex(text.replace(":", ""))


def ethernet(source, destination=BROADCAST, tags=(), payload=b""):
    tagging = b"".join(b"\x81\x00" + tag.to_bytes(2) for tag in tags)
    return mac(destination) + mac(source) + tagging + b"\x88\xb5" + payload.ljust(46, b".")


def labelled(frame, labels, destination, source, control_word=True):
    stack = b"".join(
        (label << 12 | (depth == len(labels)) << 8 | 255).to_bytes(4)
        for depth, label in enumerate(labels, 1)
    )
    return mac(destination) + mac(source) + b"\x88\x47" + stack + bytes(4 * control_word) + frame
