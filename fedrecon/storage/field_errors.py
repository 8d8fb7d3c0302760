"""Why a file or a message does not fit its record."""

from pydantic import ValidationError

_MAX_ERRORS_LISTED = 10_000


def explain(error: ValidationError) -> str:
    """The first fault that pydantic found, as `field: problem`, without the offending value."""
    if error.error_count() > _MAX_ERRORS_LISTED:  # pydantic lists all or none, at a kilobyte each
        return f"{error.error_count():,} values are not as the schema asks"
    first = error.errors(include_input=False, include_url=False)[0]
    field = ".".join(str(part)[:40] for part in first["loc"])
    problem = first["msg"].removeprefix("Value error, ")[:200]
    return f"{field}: {problem}" if field else problem
