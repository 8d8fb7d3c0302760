"""A study's period, currency and classification, from how they are typed to how a study states them."""

from datetime import date
from pathlib import Path, PurePath
from typing import Any

from fedrecon.errors import InputError
from fedrecon.ingest.options import ReadOptions, parse_period
from fedrecon.protocol.blurred_settings import BlurredSettings
from fedrecon.protocol.limits import MAX_GROUPS
from fedrecon.protocol.masked_settings import UNKNOWN, MaskedSettings
from fedrecon.protocol.settings import Settings
from fedrecon.storage.settings_file import validated


def study_settings(values: dict[str, Any], base: Path, *, place: str, remedy: str) -> Settings:
    """Settings as options, a file or keywords give them. A classification's relative path starts at `base`."""
    values = dict(values)
    if isinstance(values.get("period"), str | int | date):
        first, last = parse_period(str(values["period"]))
        values["period"] = {"first": first, "last": last}
    if isinstance(values.get("currency"), str):
        values["currency"] = values["currency"].upper()
    if isinstance(values.get("classification"), str | PurePath):
        from fedrecon.ingest.firms.classification import read_classification

        name = str(values["classification"])
        scheme = read_classification(ReadOptions(classification=name).absolute(base).classification or name)
        if len(scheme.parents) > MAX_GROUPS:
            raise InputError(
                f"has {len(scheme.parents):,} codes, and a study's classification has at most {MAX_GROUPS:,}",
                place=name,
                remedy="Leave out its finest level.",
            )
        values["classification"] = {"name": scheme.name, "parents": scheme.parents}
    if isinstance(values.get("products"), str | PurePath):
        values["products"] = _products(base / values["products"])
    for name in ("sectors", "products", "table"):
        if isinstance(codes := values.get(name), list | tuple) and all(isinstance(code, str) for code in codes):
            values[name] = sorted(set(codes) - {UNKNOWN})
    kinds = {name: values.pop(name, None) for name in ("masked", "blurred")}
    for name, value in kinds.items():
        if not isinstance(value, bool | None):
            raise InputError(f"{name} is true or false", place=place, remedy=remedy)
    if kinds["blurred"]:
        _require_blurred_terms(values, kinds["masked"], place)
        return validated(BlurredSettings, values, place=place, remedy=remedy)
    if only := sorted(values.keys() & BlurredSettings.model_fields.keys() - MaskedSettings.model_fields.keys()):
        raise InputError(f"{only[0]} is a setting of a blurred study", place=place, remedy="Add --blurred, or drop it.")
    if kinds["masked"]:
        return validated(MaskedSettings, values, place=place, remedy=remedy, also=["blurred"])
    if values.get("fitness") == "money":
        del values["fitness"]
    if only := sorted(values.keys() & MaskedSettings.model_fields.keys() - Settings.model_fields.keys()):
        raise InputError(f"{only[0]} is a setting of a masked study", place=place, remedy="Add --masked, or drop it.")
    return validated(Settings, values, place=place, remedy=remedy, also=[*kinds, *BlurredSettings.model_fields])


def _require_blurred_terms(values: dict[str, Any], masked: bool | None, place: str) -> None:
    """A setting that a blurred study would ignore is refused, as whoever gave it relies on it."""
    if masked is False:
        raise InputError("a blurred study is always masked", place=place, remedy="Drop masked = false.")
    rules = values.get("rules")
    given = {
        "dominance": isinstance(rules, dict) and "dominance" in rules,
        "min_sites": values.get("min_sites", 1) != 1,
    }
    if ignored := [name for name, is_given in given.items() if is_given]:
        raise InputError(
            f"{ignored[0]} does not apply to a blurred study, which blurs amounts and leaves none out for it",
            place=place,
            remedy="Drop it, or use --masked in place of --blurred.",
        )


def _products(path: Path) -> list[str]:
    from fedrecon.ingest.headers.columns import Wanted
    from fedrecon.ingest.tables.small_table import small_table

    with small_table(str(path), Wanted([["code"], ["product"]]), ReadOptions().for_side_table()) as table:
        codes = [code for code, *_ in table.rows() if code]
    if not codes:
        raise InputError("lists no product", place=str(path), remedy="Add a row for each, in a column named code.")
    return codes
