"""The tables that a site keeps from a study. They name its clients, and stay with it."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from fedrecon.agent.drafting.embedded_site import EmbeddedSite
from fedrecon.agent.home.outputs import DEGREES_FILE, OUTPUTS_VERSION
from fedrecon.model.arrays import Floats, Ints
from fedrecon.model.order import as_ints
from fedrecon.storage.arrow import from_numpy, take, text_array
from fedrecon.storage.files import atomic_file


@dataclass(frozen=True, eq=False)
class ClientDegrees:
    """One direction, by client."""

    observed: Ints
    """Links with clients of the sites in the fit."""
    covered: Ints
    """Those of them that `expected` covers: all but the links into layers that the other site withheld."""
    expected: Floats


def _write(path: Path, columns: dict[str, pa.Array]) -> None:
    table = pa.Table.from_arrays(list(columns.values()), list(columns))
    coded = [name for name, column in columns.items() if pa.types.is_dictionary(column.type)]
    with (
        atomic_file(path, private=True) as draft,
        draft.open("wb") as file,
        # Without Arrow's own schema, the coded columns read back as plain text.
        pq.ParquetWriter(
            file, table.schema, store_schema=False, use_dictionary=coded, write_statistics=False
        ) as writer,
    ):
        writer.write_table(table)
        writer.add_key_value_metadata({"fedrecon.version": str(OUTPUTS_VERSION)})


def coded_column(texts: list[str | None], index: Ints) -> pa.Array:
    """`texts[index]` as a dictionary column."""
    words = sorted({text for text in texts if text is not None})
    number = {word: code for code, word in enumerate(words)}
    code = as_ints([-1 if text is None else number[text] for text in texts])[index]
    return pa.DictionaryArray.from_arrays(from_numpy(code, code >= 0), text_array(words))


def write_degrees(folder: Path, local: EmbeddedSite, group: pa.Array, out: ClientDegrees, into: ClientDegrees) -> None:
    columns = {
        "firm": take(local.network.ids, local.clients),
        "sector": coded_column([*local.network.sectors, None], local.network.sector[local.clients]),
        "group": group,
    }
    for direction, degrees in (("out", out), ("in", into)):
        columns[f"observed_{direction}"] = from_numpy(degrees.observed.astype(np.int64))
        columns[f"covered_{direction}"] = from_numpy(degrees.covered.astype(np.int64))
        columns[f"expected_{direction}"] = from_numpy(degrees.expected)
    _write(folder / DEGREES_FILE, columns)


def write_sample(
    path: Path,
    local: EmbeddedSite,
    nodes: Sequence[tuple[str | None, str | None]],
    group: Ints,
    supplier: Ints,
    buyer: Ints,
    amount: Floats,
) -> None:
    """One mixed-scale network. An end whose site is this one is a firm; any other is a coarse node."""
    own = take(local.network.ids, local.clients).cast(pa.string())
    ids = pa.concat_arrays(
        [own, text_array(["ROW" if site is None else f"{site}:{name or '?'}" for site, name in nodes])]
    )
    columns = {"supplier": take(ids, supplier), "buyer": take(ids, buyer), "amount": from_numpy(amount)}
    for end, mixed in (("supplier", supplier), ("buyer", buyer)):
        columns[f"{end}_site"] = coded_column([site for site, _ in nodes], group[mixed])
        columns[f"{end}_group"] = coded_column([name for _, name in nodes], group[mixed])
    _write(path, columns)
