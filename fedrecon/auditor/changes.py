"""Two closed studies side by side: what changed, and whether their settings let that be read as a change."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from fedrecon.auditor.families import SECTOR_PARTS
from fedrecon.protocol.envelope.keys import fingerprint
from fedrecon.protocol.messages import Result, Study
from fedrecon.protocol.state import State
from fedrecon.protocol.wording import interval_of

MEASURES = "clients", "sales", "purchases"
_LIKE_LENGTH = 0.11
"""Periods may differ in length by as much as February and March do."""

_Parts = dict[tuple[str, str], dict[str, float]]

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


def _growth(first: float | None, second: float | None) -> float | None:
    return second / first - 1 if first and second is not None else None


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


def _parts(state: State, *, whole: bool) -> _Parts:
    """With `whole`, for studies of two protocols, whose parts are not alike and whose sales cover other trade."""
    found: _Parts = defaultdict(lambda: defaultdict(float))
    for sector, measure, part, value in SECTOR_PARTS[state.study.family](state):
        if not (whole and measure == "sales"):
            found[sector, measure]["" if whole else part] += value
    return found


def _like_for_like(first: dict[str, float], second: dict[str, float]) -> dict[str, float | None] | None:
    """Only the parts that both studies released, as one that was withheld has not shrunk."""
    if not (shared := first.keys() & second.keys()):
        return None
    one, other = (math.fsum(parts[part] for part in shared) for parts in (first, second))
    return {"first": one, "second": other, "change": _growth(one, other)}


def _largest_change(row: dict[str, Any]) -> float:
    changes = (row[measure]["change"] for measure in MEASURES if row[measure])
    return max((abs(math.log1p(max(change, -0.999))) for change in changes if change is not None), default=0.0)


def _sectors(first: State, second: State) -> dict[str, Any]:
    one, other = (_parts(state, whole=first.study.protocol != second.study.protocol) for state in (first, second))
    before, after = ({sector for sector, _ in parts} for parts in (one, other))
    rows = [
        {"sector": sector, **{what: _like_for_like(one[sector, what], other[sector, what]) for what in MEASURES}}
        for sector in sorted(before & after)
    ]
    return {
        "sectors": sorted(rows, key=_largest_change, reverse=True),
        "sectors_only_in_first": sorted(before - after),
        "sectors_only_in_second": sorted(after - before),
    }


def changes(first: tuple[State, Result], second: tuple[State, Result]) -> dict[str, Any]:
    """What `fedrecon compare --json` prints."""
    studies = first[0].study, second[0].study
    one, other = (_facts(state.study, result) for state, result in (first, second))
    differences = list(_differences(*(_terms(state.study, result) for state, result in (first, second))))
    before, after = ({site.name: site.public_key for site in study.sites} for study in studies)
    return {
        "version": 1,
        "first": one,
        "second": other,
        "change": {
            name: _growth(one[name], other[name]) for name in ("delta", "firms", "links", "mean_degree", "density")
        },
        "same_coordinator": one["coordinator"] == other["coordinator"],
        "members": {
            "joined": [name for name in other["sites"] if name not in one["sites"]],
            "left": [name for name in one["sites"] if name not in other["sites"]],
            "new_key": [name for name in after if before.get(name, after[name]) != after[name]],
        },
        "comparable": not any(difference["spoils"] for difference in differences),
        "differences": differences,
        **_sectors(first[0], second[0]),
    }
