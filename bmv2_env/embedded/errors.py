"""The ways in which the switch says no."""

from collections.abc import Sequence

from grpc import StatusCode


class StartError(Exception):
    """The switch cannot start. The text names the cause."""


class StatusError(Exception):
    """A refusal, with the code that a P4Runtime client sees."""

    def __init__(self, code: StatusCode, message: str) -> None:
        super().__init__(message)
        self.code = code


class InvalidArgumentError(StatusError):
    def __init__(self, message: str) -> None:
        super().__init__(StatusCode.INVALID_ARGUMENT, message)


class TargetError(StatusError):
    """A well-formed request that the data plane refuses. bmv2 reports them all as UNKNOWN."""

    def __init__(self, message: str) -> None:
        super().__init__(StatusCode.UNKNOWN, message)


class UnsupportedError(StatusError):
    """Something that bmv2 has and this switch lacks."""

    def __init__(self, construct: str) -> None:
        super().__init__(StatusCode.UNIMPLEMENTED, f"the embedded switch lacks {construct}")


class BatchError(StatusError):
    """A write in which some updates failed. `results` has one item per update, None if it held."""

    def __init__(self, results: Sequence[StatusError | None]) -> None:
        failures = [result for result in results if result is not None]
        super().__init__(
            StatusCode.UNKNOWN,
            f"{len(failures)} of {len(results)} updates failed, the first with: {failures[0]}",
        )
        self.results = results
