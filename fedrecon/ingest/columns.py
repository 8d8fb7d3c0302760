"""Which column of a table plays which role."""

from collections.abc import Mapping, Sequence

from fedrecon.errors import InputError

_NAMES_SHOWN = 12


def find_columns(
    header: Sequence[str], required: Sequence[str], optional: Sequence[str], chosen: Mapping[str, str], place: str
) -> dict[str, int]:
    """Each present role's position in the header. An optional role that the user gave a name must be there too."""
    found: dict[str, int] = {}
    for role in (*required, *optional):
        name = chosen.get(role, role)
        matches = _matches(header, name)
        if len(matches) > 1:
            raise InputError(f"{len(matches)} columns are named {name!r}", place=place, remedy="Rename all but one.")
        if matches:
            found[role] = matches[0]
        elif role in required or role in chosen:
            shown = ", ".join(map(quoted, header[:_NAMES_SHOWN])) + (", ..." if len(header) > _NAMES_SHOWN else "")
            raise InputError(
                f"there is no column {name!r}; its columns are {shown}",
                place=place,
                remedy=f"Name the right one with --column {role}=NAME. A CSV file needs commas and a header on line 1.",
            )
    return found


def quoted(value: object) -> str:
    """A value from a file as a message shows it: in quotes, escaped, and short."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def _matches(header: Sequence[str], name: str) -> list[int]:
    exact = [position for position, title in enumerate(header) if title == name]
    plain = name.strip().casefold()
    return exact or [position for position, title in enumerate(header) if title.strip().casefold() == plain]
