"""What the figures of a masked answer are called, wherever a site's operator reads about them."""

from fedrecon.protocol.fields import SIDES
from fedrecon.protocol.masked_settings import MaskedSettings

PARTS = "purchases from members' clients", "purchases from ROW", "sales to ROW"
SMALL_LAYERS = "all small layers"


def place_of_amount(number: int, names: tuple[str, ...]) -> tuple[str, str, str]:
    """The part, the supplier's sector and the buyer's sector of one of the table's amounts."""
    size = len(names)
    if number < 2 * size**2:
        return PARTS[number // size**2], names[number // size % size], names[number % size]
    row, column = divmod(number - 2 * size**2, size)
    if row == 0:
        return PARTS[2], names[column], "any"
    return (PARTS[row - 1], "rest", names[column]) if row < 3 else (PARTS[(row - 3) * size + column], "rest", "rest")


def size_names(settings: MaskedSettings) -> tuple[str, str]:
    return ("number of buyers", "number of suppliers") if settings.fitness == "links" else SIDES
