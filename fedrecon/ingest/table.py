"""Any small table, by the names of its columns."""

from collections.abc import Sequence

import pyarrow as pa

from fedrecon.errors import InputError
from fedrecon.ingest.database import open_database
from fedrecon.ingest.options import ReadOptions
from fedrecon.ingest.source import Tabular, open_source


def read_table(
    source: Tabular,
    text: Sequence[str],
    numbers: Sequence[str] = (),
    optional: Sequence[str] = (),
    options: ReadOptions = ReadOptions(),
) -> pa.Table:
    """The named columns, as strings and as float64, in the rows' order. An empty cell is null.

    A column named in `optional` may be absent, and is then absent from the result.
    """
    with open_database() as database:
        required = [name for name in (*text, *numbers) if name not in optional]
        table = open_source(database, source, required, optional, options, numbers)
        cells = [f'{table.filled(name)} AS "{name}"' for name in text if name in table.columns]
        for name in numbers:
            if name in table.columns:
                number = f"TRY_CAST({table.raw(name)} AS DOUBLE)"
                if bad := table.first_where(f"NOT {table.blank(name)} AND NOT coalesce(isfinite({number}), false)"):
                    raise InputError(f"the {name} is not a finite number", place=bad[0], remedy="Correct it.")
                cells.append(f'{number} AS "{name}"')
        with table.numbered() as rows:
            return database.connection.sql(f"SELECT {', '.join(cells)} FROM {rows}").to_arrow_table()
