"""Why an entry cannot be part of a transcript, under the name of the check that it fails."""

from fedrecon.errors import RefusedError


class Violation(RefusedError):
    """An entry breaks the protocol. `check` is the specification's name for the rule."""

    def __init__(self, check: str, cause: str, *, place: str | None = None, remedy: str | None = None) -> None:
        super().__init__(cause, place=place, remedy=remedy)
        self.check = check
