"""The files that a site keeps from a study, and the salted digest by which its receipt commits to them."""

import hashlib
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from cryptography.hazmat.primitives import hashes, hmac

from fedrecon.agent.coarse import CoarseView
from fedrecon.agent.degrees import Degrees
from fedrecon.agent.view import SiteView
from fedrecon.arrow import from_numpy, take, text_array
from fedrecon.files import atomic_file
from fedrecon.model.arrays import Floats, Ints
from fedrecon.model.order import as_ints
from fedrecon.protocol.messages import Node

OUTPUTS_VERSION = 1
DEGREES_FILE = "degrees.parquet"


def sample_file(number: int) -> str:
    return f"sample-{number:04d}.parquet"


def output_files(samples: int) -> list[str]:
    return [DEGREES_FILE, *map(sample_file, range(1, samples + 1))]


def outputs_digest(folder: Path, samples: int, salt: bytes) -> str:
    """HMAC-SHA256 over the files' SHA-256 digests, in the order of `output_files`."""
    mac = hmac.HMAC(salt, hashes.SHA256())
    for name in output_files(samples):
        with (folder / name).open("rb") as file:
            mac.update(hashlib.file_digest(file, "sha256").digest())
    return mac.finalize().hex()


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


def _coded(texts: list[str | None], index: Ints) -> pa.Array:
    """`texts[index]` as a dictionary column."""
    words = sorted({text for text in texts if text is not None})
    number = {word: code for code, word in enumerate(words)}
    code = as_ints([-1 if text is None else number[text] for text in texts])[index]
    return pa.DictionaryArray.from_arrays(from_numpy(code, code >= 0), text_array(words))


def node_label(node: Node) -> str:
    return "ROW" if node.site is None else f"{node.site}:{node.group or '?'}"


def write_degrees(folder: Path, view: SiteView, coarse: CoarseView, out: Degrees, into: Degrees) -> None:
    columns = {
        "firm": take(view.network.ids, view.clients),
        "sector": _coded([*view.network.sectors, None], view.network.sector[view.clients]),
        "group": _coded([node.group for node in coarse.nodes], coarse.node_of_firm[view.clients]),
    }
    for direction, degrees in (("out", out), ("in", into)):
        columns[f"observed_{direction}"] = from_numpy(degrees.observed.astype(np.int64))
        columns[f"covered_{direction}"] = from_numpy(degrees.covered.astype(np.int64))
        columns[f"expected_{direction}"] = from_numpy(degrees.expected)
    _write(folder / DEGREES_FILE, columns)


def write_sample(
    path: Path, view: SiteView, nodes: tuple[Node, ...], group: Ints, supplier: Ints, buyer: Ints, amount: Floats
) -> None:
    """One mixed-scale network. An end whose site is this one is a firm; any other is a coarse node."""
    own = take(view.network.ids, view.clients).cast(pa.string())
    ids = pa.concat_arrays([own, text_array([node_label(node) for node in nodes])])
    columns = {"supplier": take(ids, supplier), "buyer": take(ids, buyer), "amount": from_numpy(amount)}
    for end, mixed in (("supplier", supplier), ("buyer", buyer)):
        columns[f"{end}_site"] = _coded([node.site for node in nodes], group[mixed])
        columns[f"{end}_group"] = _coded([node.group for node in nodes], group[mixed])
    _write(path, columns)
