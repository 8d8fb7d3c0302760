"""The ways to name a partition of the clients, and the groups that each gives."""

import re
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pyarrow as pa

from fedrecon.api.inputs.tables import Table, TableFile, columns_of, place_of, positions, require_once, some
from fedrecon.errors import InputError
from fedrecon.model.arrays import Ints
from fedrecon.model.order import order_by, starts_of
from fedrecon.network import UNKNOWN_LAYER, Network
from fedrecon.storage.arrow import take, text_array, to_numpy

Partition: TypeAlias = str | Mapping[str, str] | Table
"""`sector`, `sector:DIGITS`, `random:SIZE[:SEED]`, a mapping from firm to group, or a table of `firm, group`."""

_SECTOR = re.compile(r"sector(?::([1-9][0-9]{0,2}))?")
_RANDOM = re.compile(r"random:([1-9][0-9]{0,8})(?::([0-9]{1,18}))?")


def groups_of(network: Network, by: Partition) -> tuple[Ints, tuple[str, ...]]:
    """Each firm's group, or -1 for one that is no client; and the groups' sorted names."""
    clients = np.flatnonzero(network.clients())
    rule = _rule(by)
    if rule is None:
        label, labels = labels_of(take(network.ids, clients), by, "firm", "group", "clients")
    else:
        label = np.where(network.sector[clients] < 0, len(network.sectors), network.sector[clients])
        labels = [*network.sectors, UNKNOWN_LAYER]
        if rule.re is _RANDOM:
            label, labels = _random_groups(label, labels, int(rule[1]), int(rule[2] or 0))
        elif rule[1]:
            labels = [leading_digits(code, int(rule[1])) for code in labels]
    group = np.full(len(network.ids), -1, dtype=np.int32)
    group[clients], names = _in_order(label, labels)
    return group, names


def layer_groups(layers: Sequence[str], by: Partition) -> tuple[Ints, tuple[str, ...]]:
    """Each layer's merged layer, and their sorted names. `by` is `sector:DIGITS`, or says each `layer`'s `group`."""
    rule = _rule(by)
    if rule is None:
        return _in_order(*labels_of(text_array(layers), by, "layer", "group", "layers"))
    if rule.re is _RANDOM or not rule[1]:
        raise InputError(
            f"is {rule[0]!r}", place="merged layers", remedy="Give sector:DIGITS, or a table of layer, group."
        )
    return _in_order(np.arange(len(layers)), [leading_digits(code, int(rule[1])) for code in layers])


def leading_digits(code: str, digits: int) -> str:
    """A code cut after so many digits, so that `C10.1` comes from `C10.13` at three. A shorter code stays whole."""
    found = re.match(rf"(?:\D*\d){{{digits}}}", code)
    return found[0] if found else code


def labels_of(names: pa.Array, by: Partition, key: str, value: str, what: str) -> tuple[Ints, list[str]]:
    """What a mapping, or a table with the columns `key` and `value`, says of each name: indices, and their labels."""
    if isinstance(by, Mapping):
        known = {name: str(label) for name, label in by.items() if isinstance(name, str) and label is not None}
        keys, values, place = text_array(list(known)), text_array(list(known.values())), "partition"
    else:
        table, place = columns_of(by, (key, value)), place_of(by)
        keys, values = table[key].combine_chunks(), table[value].combine_chunks()
        require_once(keys, key, place)
    row = positions(names, keys)
    if (row < 0).any():
        missing = take(names, np.flatnonzero(row < 0)).to_pylist()
        raise InputError(
            f"leaves out {len(missing):,} of the {what}, such as {some(missing)}",
            place=place,
            remedy=f"Give each one a {value}. Ids are text.",
        )
    coded = take(values, row).dictionary_encode()
    return to_numpy(coded.indices, np.int32), coded.dictionary.to_pylist()


def _rule(by: Partition) -> re.Match[str] | None:
    """The rule that a text spells, or None for a mapping, a table or a file's name."""
    text = by.path if isinstance(by, TableFile) else by
    if not isinstance(text, str):
        return None
    rule = _SECTOR.fullmatch(text) or _RANDOM.fullmatch(text)
    if rule is None and not re.search(r"[./\\]", text):
        raise InputError(
            f"is {text!r}",
            place="partition",
            remedy="Give sector, sector:DIGITS, random:SIZE, random:SIZE:SEED, or a table of firm, group.",
        )
    return rule


def _random_groups(sector: Ints, sectors: list[str], size: int, seed: int) -> tuple[Ints, list[str]]:
    """Deal each sector's firms into groups of like size, at most `size`."""
    order = order_by(sector, len(sectors), np.random.default_rng(seed).permutation(len(sector)))
    starts = starts_of(sector[order], len(sectors))
    count = -(-np.diff(starts) // size)
    rank = np.empty(len(sector), dtype=np.int64)
    rank[order] = np.arange(len(sector)) - starts[sector[order]]
    labels = [f"{code}/{number + 1}" for code, groups in zip(sectors, count, strict=True) for number in range(groups)]
    return (np.cumsum(count) - count)[sector] + rank % count[sector], labels


def _in_order(label: Ints, labels: Sequence[str]) -> tuple[Ints, tuple[str, ...]]:
    names = tuple(sorted({labels[used] for used in np.flatnonzero(np.bincount(label)).tolist()}))
    index = {name: number for number, name in enumerate(names)}
    return np.array([index.get(name, -1) for name in labels], dtype=np.int32)[label], names
