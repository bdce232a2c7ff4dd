"""Where statements are written."""

from collections.abc import Callable

from bmv2_env.embedded.events import Event
from bmv2_env.embedded.program.headers import Field
from bmv2_env.embedded.translate.expressions import Expressions
from bmv2_env.embedded.translate.layout import variable
from bmv2_env.embedded.translate.source import Source


class Scope:
    """Code in the making, with a record of the fields that it changes."""

    def __init__(self, traced: bool = False) -> None:
        self.source = Source()
        self.expressions = Expressions(self.source)
        self.traced = traced
        self.written: set[Field] = set()

    def store(self, field: Field, code: str) -> None:
        """The value must fit."""
        self.written.add(field)
        self.source.line(f"{variable(field)} = {code}")

    def store_cut(self, field: Field, code: str) -> None:
        self.store(field, f"({code}) & {field.mask:#x}")

    def record(self, event: Callable[..., Event], *arguments: str) -> None:
        """Writes no code at all unless the program is traced."""
        if self.traced:
            make = self.source.bind("event", event)
            self.source.line(
                f"{self.source.fetch('events')}.append({make}({', '.join(arguments)}))"
            )
