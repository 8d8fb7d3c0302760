"""Find sector codes that sites give at different levels, or spell differently.

A study takes two such codes for two sectors. Their firms then seem unable to trade with each other, and δ can double.
"""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from fedrecon.errors import first_few
from fedrecon.protocol.settings import Classification, Settings, lineage

_MOST_RELATED, _MOST_UNRELATED = 0.05, 0.5
_HARM = "The study takes those for different sectors, so δ and the table can be far off."
_FOUND = {
    "spelling": ("spells its sector codes in another way than", "Give --classification, so that all are read alike."),
    "coarser": ("has coarser sector codes than", "Use one level at every site. In a blurred study, --level sets it."),
    "finer": ("has finer sector codes than", "Use one level at every site. In a blurred study, --level sets it."),
    "unrelated": ("mostly has other sector codes than", "Check that all use one classification, in one revision."),
}


def _bare(code: str) -> str:
    """`C 01.10` and `110` are the same."""
    return re.sub(r"^[A-Z]?0*(?=\d)", "", re.sub(r"[\W_]", "", code.upper()))


class _Codes(NamedTuple):
    """One site's codes, or a whole study's."""

    firms: Mapping[str, float]
    by_bare: dict[str, str]
    above: dict[str, list[str]]
    """Each code's ancestors."""
    below: dict[str, str]
    """For each ancestor, one of the codes under it."""

    @classmethod
    def of(cls, firms: Mapping[str, float], scheme: Classification | None) -> "_Codes":
        firms = {code: count for code, count in firms.items() if count}
        above = {code: lineage(code, scheme)[1:-1] for code in firms}
        return cls(
            firms, {_bare(code): code for code in firms}, above, {a: code for code in firms for a in above[code]}
        )

    def against(self, other: "_Codes") -> tuple[str, str] | None:
        """How these codes differ from the other's on much of their firms, and an example."""
        share, example, total = dict.fromkeys(_FOUND, 0.0), dict[str, str](), sum(self.firms.values())
        for code in sorted(self.firms.keys() - other.firms.keys(), key=lambda code: (self.firms[code], code)):
            related = {
                "coarser": other.below.get(code),
                "finer": next((above for above in self.above[code] if above in other.firms), None),
                "spelling": other.by_bare.get(_bare(code)),
            }
            kind = next((kind for kind, like in related.items() if like), "unrelated")
            share[kind] += self.firms[code] / total
            example[kind] = f"{code!r} for {related[kind]!r}" if kind in related else repr(code)
        kind = max(("spelling", "coarser", "finer"), key=share.__getitem__)
        kind = kind if share[kind] > _MOST_RELATED else "unrelated"
        return (kind, example[kind]) if share[kind] > (_MOST_UNRELATED if kind == "unrelated" else 0) else None


def unlike_codes(firms: Mapping[str, Mapping[str, float]], settings: Settings) -> Iterator[str]:
    """A warning for each site whose codes differ from those of half the others. `firms` is by site and code."""
    sites = {name: _Codes.of(its, settings.classification) for name, its in firms.items() if any(its.values())}
    for name, codes in sites.items():
        found = {other: how for other, its in sites.items() if other != name and (how := codes.against(its))}
        if found and 2 * len(found) >= len(sites):
            kind, example = next(iter(found.values()))
            differs, remedy = _FOUND[kind]
            yield f"The site {name} {differs} {first_few(list(found), 5)}, such as {example}. {_HARM} {remedy}"


def mixed_codes(clients: Mapping[str, float], settings: Settings) -> Iterator[str]:
    """The same from a masked study's count of clients by code, which shows no site."""
    codes = _Codes.of(clients, settings.classification)
    commonest = {_bare(code): code for code in sorted(codes.firms, key=codes.firms.__getitem__)}
    for what, like in (("levels", codes.below), ("spellings", {code: commonest[_bare(code)] for code in codes.firms})):
        odd = {code: count for code, count in codes.firms.items() if like.get(code, code) != code}
        if sum(odd.values()) > _MOST_RELATED * sum(codes.firms.values()):
            code = max(odd, key=odd.__getitem__)
            yield f"The sites' sector codes are of different {what}, such as {code!r} and {like[code]!r}. {_HARM}"
