"""A study's period, currency and classification, from how they are typed to how a study states them."""

from datetime import date
from pathlib import Path
from typing import Any

from fedrecon.ingest.options import ReadOptions
from fedrecon.ingest.period import parse_period


def spelled_out(values: dict[str, Any], base: Path) -> dict[str, Any]:
    """A study's settings with the short forms replaced. A classification's relative path starts at `base`."""
    values = dict(values)
    if isinstance(values.get("period"), str | int | date):
        first, last = parse_period(str(values["period"]))
        values["period"] = {"first": first, "last": last}
    if isinstance(values.get("currency"), str):
        values["currency"] = values["currency"].upper()
    if isinstance(name := values.get("classification"), str):
        from fedrecon.ingest.classification import read_classification

        scheme = read_classification(ReadOptions(classification=name).absolute(base).classification or name)
        values["classification"] = {"name": scheme.name, "parents": scheme.parents}
    return values
