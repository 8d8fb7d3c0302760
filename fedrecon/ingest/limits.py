"""Every limit on what is read."""

MAX_LINE_BYTES = 1 << 20
"""A row of CSV or JSON Lines, and a text or a tag in XML. No field can be longer."""
MAX_COLUMNS = 20_000
MAX_ID_LENGTH = 1000
MAX_TITLE_ROWS = 50
"""Above a header."""
MAX_XML_DEPTH = 64
MAX_XML_FIELDS = 10_000
"""Distinct element paths in one booking or payment."""
MAX_WORKBOOK_BYTES = 1 << 30
"""A workbook, unpacked. It is the one format that is held in memory whole."""
MAX_CELLS = 50_000_000
"""In the rectangle that a sheet or a matrix spans."""
MAX_DATES = 200_000
"""Distinct days, as they are spelled."""
