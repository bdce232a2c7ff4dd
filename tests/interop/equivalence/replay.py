"""Puts recorded questions to the embedded switch."""

from contextlib import contextmanager

from tests.interop.equivalence.session import Session
from tests.support.embedded import EmbeddedSwitch


@contextmanager
def embedded_session(limits=None, configs=None, engine="python"):
    sent = []

    def collect():
        frames, sent[:] = sent[:], []
        return frames

    with (
        EmbeddedSwitch(limits, engine=engine) as switch,
        Session(switch.address, switch.inject, configs=configs, collect=collect) as session,
    ):
        switch.device.on_frame = lambda *output: sent.append(output)
        yield session


def first_difference(session, log):
    """Describes the first answer that is not the recorded one, if there is any."""
    for step, (call, arguments, recorded) in enumerate(log):
        answer = getattr(session, call)(*arguments)
        if answer != recorded:
            return (
                f"step {step}: {call}{tuple(arguments)}\nbmv2:     {recorded}\nembedded: {answer}"
            )
    return None
