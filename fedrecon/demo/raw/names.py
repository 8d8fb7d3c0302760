"""Invented names of firms and of private persons, and the ways in which payers cut and abbreviate a firm's.

Firms are named after a coined word, a family, a person or a place. Families follow a heavy-tailed law that firms and
persons share, so that some firms have the very name of a person, or of each other.
"""

import re
from random import Random

from fedrecon.matching.names.lexicon import GIVEN_NAMES

_GIVEN = [name.title() for name in GIVEN_NAMES.split()]
_ONSETS = "b br c ch cl d dr f fl g gr h j k kr l m n p pr qu r s sh st t tr v w z"
_CODAS = "n r l s x m t ck nd rt st ra na lo via tec con"
_TRADES = """
    Services Trading Engineering Construction Consulting Logistics Transport Properties Investments Management Solutions
    Technologies Systems Industries Foods Energy Electric Electronics Chemicals Pharmaceuticals Manufacturing Materials
    Development Resources Communications Financial Insurance Medical Healthcare Printing Packaging Plastics Metals Steel
    Textiles Furniture Motors Automotive Shipping Marine Aviation Software Digital Media Publishing Design Architects
    Retail Wholesale Distribution Equipment Machinery Instruments Laboratories Agriculture Farming Fisheries Forestry
    Mining Minerals Petroleum Water Recycling Cleaning Security Catering Hotels Bakery Brewery Roofing Plumbing Joinery
"""
_FORMS = {"B.V.": "BV", "Limited": "LTD", "Ltd": "LIMITED", "GmbH": "", "N.V.": "NV", "S.A.": "SA", "Co., Ltd.": "CO"}
_IN_FULL = {"GmbH": "Gesellschaft mit beschränkter Haftung", "B.V.": "Besloten Vennootschap", "S.A.": "Société Anonyme"}
_SHORT = {"Holdings": "HLDGS", "Group": "GRP", "International": "INTL", "Management": "MGMT", "Services": "SVCS"}
_SYLLABLES = [onset + vowel for onset in _ONSETS.split() for vowel in ("a", "e", "i", "o", "u", "ar", "en", "ol")]
_ENDINGS, _FAMILY_ENDINGS = _CODAS.split(), ("son", "man", "berg", "ton", "ley", "sen", "ini", "ez", "ski", "er", "ard")
_TRADE_WORDS, _FORM_WORDS = _TRADES.split(), list(_FORMS)


def _family(rng: Random) -> str:
    """The commonest has about 1% of all persons."""
    rank, name = int(10 * 50_000 ** rng.random()) - 10, ""
    rest, ending = divmod(rank, len(_FAMILY_ENDINGS))
    while rest or not name:
        rest, syllable = divmod(rest, len(_SYLLABLES))
        name += _SYLLABLES[(37 * syllable + 53 * ending) % len(_SYLLABLES)]
    return (name + _FAMILY_ENDINGS[ending]).title()


def firm_name(rng: Random, relative: str | None = None) -> str:
    """With a `relative`, a firm of the same group: it has that name's first word."""
    style = rng.random()
    trades = [_TRADE_WORDS[int(len(_TRADE_WORDS) * rng.random() ** 1.5)] for _ in range(rng.choice((0, 1, 1, 1, 2, 2)))]
    coined = ("".join(rng.choices(_SYLLABLES, k=rng.choice((2, 2, 2, 3)))) + rng.choice(_ENDINGS)).title()
    if relative:
        head = relative.split()[0]
    elif style < 0.55:
        head = coined
    elif style < 0.7:
        head = f"{_SYLLABLES[int(60 * rng.random() ** 2) * 4].title()}ford {coined}"
    elif style < 0.85:
        head = _family(rng)
    elif style < 0.93:
        head = f"{_family(rng)} & {_family(rng)}"
    else:
        head = f"{rng.choice(_GIVEN)[: rng.choice((1, 99))]} {_family(rng)}"
    group = [rng.choice(("Holdings", "Group", "International"))] if rng.random() < 0.2 else []
    return " ".join([head, *dict.fromkeys(trades), *group, rng.choice(_FORM_WORDS)])


def firm_names(count: int, rng: Random) -> list[str]:
    names: list[str] = []
    for _ in range(count):
        names.append(firm_name(rng, rng.choice(names) if names and rng.random() < 0.05 else None))
    return names


def person_name(rng: Random) -> str:
    given, other, family = rng.choice(_GIVEN), rng.choice(_GIVEN), _family(rng)
    spellings = (
        *(f"{given} {family}", f"{given} {family}".upper(), f"{given} {other[0]}. {family}", f"{family}, {given}"),
        *(f"{given[0]}. {family}", f"{given[0]} {family}".upper(), f"{given[0]}.{other[0]}. {family}"),
        *(f"{family} {given[0]}".upper(), f"Mr {family}", f"Mrs {given[0]} {family}", f"{given} & {other} {family}"),
    )
    return rng.choice(spellings)


def mangled(name: str, rng: Random) -> str:
    """A firm's name as a payer might give it, and never as the register has it."""
    form = next(form for form in _FORMS if name.endswith(f" {form}"))
    words, way = name.removesuffix(f" {form}").split(), rng.random()
    ending = [_FORMS[form]] if rng.random() < 0.4 else []
    at = rng.randrange(len(words))
    if way < 0.3:
        pass
    elif way < 0.6:
        return " ".join([*words, _FORMS[form]])[: rng.choice((16, 18, 18, 25))].strip().upper()
    elif way < 0.82:
        words[1:] = [_abbreviated(word, rng) if rng.random() < 0.8 else word for word in words[1:]]
    elif way < 0.92:
        words, ending = words[: max(1, len(words) - 1)], []
    elif way < 0.94:
        words = [word for position, word in enumerate(words) if position != at or len(words) < 3]
    elif way < 0.96:
        return "".join(word[:7] for word in words)
    elif way < 0.98:
        cut = rng.randrange(len(words[at]))
        words[at] = words[at][:cut] + rng.choice("aeinrst") + words[at][cut + 1 :]
    else:
        ending = [rng.choice(("NL", "HQ", "EUR", "ACCOUNTS"))]
    return " ".join([*words, *ending]).strip().upper()


def as_typed(name: str, rng: Random) -> str:
    """Mostly `mangled`. One in eight has text around it, a lost letter, or its legal form written another way."""
    if rng.random() >= 1 / 8:
        return mangled(name, rng)
    form = next(form for form in _FORMS if name.endswith(f" {form}"))
    bare, vowels = (
        name.removesuffix(f" {form}"),
        [found.start() for found in re.finditer("(?<=[a-z])[aou](?=[a-z])", name)],
    )
    lost = rng.choice(vowels or [len(name)])
    return rng.choice(
        (
            f"{name}, {_family(rng)}weg {rng.randint(1, 99)} {_family(rng)}ford",
            f"{name} {rng.choice(('t/a', 'c/o', 'h.o.d.n.'))} {_family(rng)} {rng.choice(_TRADE_WORDS)}",
            f"{rng.choice(('PAYLO *', 'ZQ*'))}{bare}",
            f"{name[:lost]}{rng.choice('?. ')}{name[lost + 1 :]}".upper(),
            f"{bare} {_IN_FULL.get(form, ' '.join(_FORMS[form]))}",
        )
    )


def _abbreviated(word: str, rng: Random) -> str:
    if word in _SHORT or len(word) < 6:
        return _SHORT.get(word, word)
    return word[: rng.randint(3, 5)] + "." if rng.random() < 0.8 else word[0] + re.sub("[aeiou]", "", word[1:])[:3]
