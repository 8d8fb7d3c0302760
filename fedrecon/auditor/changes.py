"""Two closed studies side by side: what changed, and whether their settings let that be read as a change."""

import math
from collections.abc import Iterator
from typing import Any

from fedrecon.auditor.amount_changes import amount_changes, growth
from fedrecon.protocol.envelope.keys import fingerprint
from fedrecon.protocol.messages import Result, Study
from fedrecon.protocol.state import State
from fedrecon.protocol.wording import interval_of

_LIKE_LENGTH = 0.11
"""Periods may differ in length by as much as February and March do."""

# setting: (what it keeps from being compared, why)
_EFFECTS = {
    "members": (("delta", "density", "sectors"), "Other members have other clients."),
    "period": (("delta", "density", "sectors"), "A longer period has more links and more money."),
    "currency": (("delta", "sectors"), "Amounts are not converted, and δ has the unit 1 / currency²."),
    "classification": (("delta", "sectors"), "A code may mean another sector."),
    "products": (("delta",), "Each list of layers has its own δ."),
    "model": (("delta",), "Each model has its own δ."),
    "fitness": (("delta",), "δ multiplies sizes, which are measured in other units."),
    "scope": (("delta", "density"), "One study counts the links between sites, and the other does not."),
    "table": (("sectors",), "The sectors are of other levels."),
    "masked": (
        (),
        "Sectors are merged and withheld in other ways, so their figures are rough, and sales are left out.",
    ),
    "blurred": (("sectors",), "Only a blurred study has all the money. The other lacks what a few firms dominate."),
    "rules": ((), "Other amounts are withheld, so small sectors' figures are rough."),
    "min_sites": ((), "Other cells are shown, so fewer can be compared."),
}


def _facts(study: Study, result: Result) -> dict[str, Any]:
    period, firms = study.settings.period, result.firms
    return {
        "study": study.study,
        "coordinator": fingerprint(study.coordinator_key),
        "period": period and f"{period.first}..{period.last}",
        "sites": list(result.sites),
        "delta": result.delta,
        "interval": interval_of(study, result),
        "firms": firms,
        "links": result.links,
        "mean_degree": result.links / firms if firms else None,
        "density": result.links / (firms * (firms - 1)) if firms > 1 else None,
    }


def _terms(study: Study, result: Result) -> dict[str, Any]:
    settings = study.settings.model_dump(mode="json")
    period = study.settings.period
    return {
        "fitness": "money",
        **{name: settings[name] for name in _EFFECTS if name in settings},
        "members": list(result.sites),
        "masked": study.settings.masked,
        "blurred": study.settings.blurred,
        "period": period and (period.last - period.first).days + 1,
        "rules": study.settings.rules_in_brief(),
    }


def _alike(name: str, one: Any, other: Any) -> bool:
    if name == "period" and one and other:
        return math.isclose(one, other, rel_tol=_LIKE_LENGTH)
    if name in ("table", "products") and one and other:  # a few codes come and go
        return 2 * len(set(one) & set(other)) > max(len(one), len(other))
    return bool(one == other)


def _in_words(name: str, value: Any) -> Any:
    if value is None:
        return "not set"
    if name == "classification":
        return f"{value['name']}, listing {len(value['parents']):,} codes"
    return f"{value} days" if name == "period" else f"{len(value):,} codes" if name in ("table", "products") else value


def _differences(first: dict[str, Any], second: dict[str, Any]) -> Iterator[dict[str, Any]]:
    for name, (spoils, why) in _EFFECTS.items():
        if name in first and name in second and not _alike(name, first[name], second[name]):
            if name in ("period", "currency") and None in (first[name], second[name]):
                spoils, why = (), f"One study does not fix it, so ask whether the {name}s were alike."
            values = {"first": _in_words(name, first[name]), "second": _in_words(name, second[name])}
            yield {"setting": name, **values, "spoils": list(spoils), "why": why}


def changes(first: tuple[State, Result], second: tuple[State, Result]) -> dict[str, Any]:
    """The figures of `fedrecon compare --json`."""
    studies = first[0].study, second[0].study
    one, other = (_facts(state.study, result) for state, result in (first, second))
    differences = list(_differences(*(_terms(state.study, result) for state, result in (first, second))))
    before, after = ({site.name: site.public_key for site in study.sites} for study in studies)
    return {
        "version": 1,
        "first": one,
        "second": other,
        "change": {
            name: growth(one[name], other[name]) for name in ("delta", "firms", "links", "mean_degree", "density")
        },
        "same_coordinator": one["coordinator"] == other["coordinator"],
        "members": {
            "joined": [name for name in other["sites"] if name not in one["sites"]],
            "left": [name for name in one["sites"] if name not in other["sites"]],
            "new_key": [name for name in after if before.get(name, after[name]) != after[name]],
        },
        "comparable": not any(difference["spoils"] for difference in differences),
        "differences": differences,
        **amount_changes(first[0], second[0]),
    }
