"""What disclosure control did to an answer, and why. Notes are for the site's operator, and never leave."""

from typing import NamedTuple


class Note(NamedTuple):
    what: str
    action: str
    why: str
