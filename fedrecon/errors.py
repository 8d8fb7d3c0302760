"""The two families of error: the input is wrong (exit 2), or a party said no (exit 1)."""


class FedreconError(Exception):
    """An error that its reader can act on: the cause, the place and the remedy."""

    exit_code = 2

    def __init__(self, cause: str, *, place: str | None = None, remedy: str | None = None) -> None:
        self.cause = cause
        self.place = place
        self.remedy = remedy
        text = f"{place}: {cause}" if place else cause
        super().__init__(f"{text.rstrip('.')}. {remedy}" if remedy else text)


class InputError(FedreconError):
    """A file, an option or an argument cannot be used as it is."""


class RefusedError(FedreconError):
    """A job, an answer or a release was refused, and nothing changed."""

    exit_code = 1
