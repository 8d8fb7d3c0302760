"""Names as lists of plain words, in arrays that a kernel can read."""

import re
import unicodedata
from array import array
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
from anyascii import anyascii
from numpy.typing import NDArray

from fedrecon.matching.names import lexicon
from fedrecon.model.arrays import Ints, Mask

ORDINARY, NUMBER, GROUP, LINKING, LEGAL = range(5)
MOST_WORDS, MOST_LETTERS = 16, 40
"""Of a name and of a word. What is longer is cut."""

_HAN = "\u3400-\u9fff\uf900-\ufaff\U00020000-\U0003ffff"
_OTHER_SCRIPT = re.compile(f"[^\0-\x7f{_HAN}]+")
# _CAPITAL and _DIGRAPH look back only after their letter is found, which spares a test at every position.
_CAPITAL = re.compile(r"[A-Z](?<=[a-z]{2}.)(?=[a-z])")
_DOTTED = re.compile(r"\b[a-z](?:(?:\. ?|/)[a-z]\b)+")
_LETTER_AFTER_DOT = re.compile(r"[./] ?[a-z]\b")
_WITHOUT_DOTS = str.maketrans("", "", "./ ")
_DIGRAPH = re.compile(r"[ae'`](?:(?<=[aou]e|aa)|(?<=['`]))")
_HAN_WORDS = re.findall(f"[{_HAN}]+", " ".join([*lexicon.LEGAL_FORMS, lexicon.LEGAL_WORDS, lexicon.GROUP_WORDS]))
_WORD = re.compile(f"[a-z]+|[0-9]+|{'|'.join(sorted(_HAN_WORDS, key=len, reverse=True))}|[{_HAN}]")


def _words(name: str) -> list[str]:
    """A name's words: in Latin letters, without case or accents, `S.p.A.` as `spa`, ü as ue or u, and å as aa or a.

    Each Chinese character is a word and stays as it is, since many share one sound.
    """
    name = name[:300]
    if not name.isascii():
        name = _OTHER_SCRIPT.sub(lambda found: anyascii(found[0]), unicodedata.normalize("NFKC", name))
    name = (name if name.isupper() else _CAPITAL.sub(lambda found: " " + found[0], name)).lower()
    if _LETTER_AFTER_DOT.search(name):
        name = _DOTTED.sub(lambda found: found[0].translate(_WITHOUT_DOTS), name)
    return _WORD.findall(_DIGRAPH.sub("", name))


_SHORT_FORM = {
    " ".join(_words(phrase)): short for short, phrases in lexicon.LEGAL_PHRASES.items() for phrase in phrases.split("|")
}
_PHRASE = re.compile(rf"\b(?:{'|'.join(sorted(_SHORT_FORM, key=len, reverse=True))})\b")
_IN_A_PHRASE = frozenset(max(phrase.split(), key=len) for phrase in _SHORT_FORM)


def split(name: str) -> list[str]:
    """A name's plain words, with a legal form that is written in full as its one short word."""
    words = _words(name)
    if not _IN_A_PHRASE.isdisjoint(words):
        words = _PHRASE.sub(lambda found: _SHORT_FORM[found[0]], " ".join(words)).split()
    return words[:MOST_WORDS]


def as_one_word(letters: str) -> str:
    """Some letters in lower case, as `split` would spell them."""
    return _DIGRAPH.sub("", letters) if letters.isascii() else "".join(split(letters))


def _plain(words: str) -> frozenset[str]:
    return frozenset("".join(split(word)) for word in words.split())


_FORM = {word: 1 << bit for bit, words in enumerate(lexicon.LEGAL_FORMS) for word in _plain(words)}
_KIND = {
    **dict.fromkeys(_plain(lexicon.NUMERALS), NUMBER),
    **dict.fromkeys(_plain(lexicon.GROUP_WORDS), GROUP),
    **dict.fromkeys(_plain(lexicon.LINKING_WORDS), LINKING),
    **dict.fromkeys([*_plain(lexicon.LEGAL_WORDS), *_FORM], LEGAL),
}
_CUT_LEGAL = {word[:end] for word, kind in _KIND.items() if kind == LEGAL for end in range(4, len(word))}
_BEGUN = {
    start: sum({bit for word, bit in _FORM.items() if word.startswith(start)})
    for start in {word[:end] for word in _FORM for end in range(1, len(word))}
}
_TITLES, _PARTICLES, _GIVEN = map(_plain, (lexicon.TITLES, lexicon.PARTICLES, lexicon.GIVEN_NAMES))
_JOINT = re.compile(r"[&+]|\b(?:and|en|und|et|e/o|eo|of|or)\b", re.IGNORECASE)
_INITIALS = re.compile(r"\b(?:[^\W\d_]\. ?){2,}")


def form_of(words: Iterable[str]) -> int:
    """A bit for each legal form among some words."""
    return sum({_FORM.get(word, 0) for word in words})


def is_telling(word: str) -> bool:
    """Whether a word can say which firm is meant, as a legal or a linking word cannot."""
    return _KIND.get(word, ORDINARY) < LINKING


def looks_personal(name: str) -> bool:
    """Whether a name is a title, initials or given names with one surname, or two such, as on a joint account."""
    if _FORM.keys() & (words := split(name))[1:] and not _INITIALS.match(name):
        return False
    if len(words) > 1 and words[0] in _TITLES:
        return True
    parts = [_INITIALS.sub("j ", holder) for holder in _JOINT.split(name)]
    holders = [words] if parts == [name] else [*map(split, parts)]
    marks = [
        [len(w) == 1 or w in _GIVEN for w in holder if w not in _PARTICLES or w == holder[0] == "o"]
        for holder in holders
    ]
    if marks == [[True, False, True]] and len(words[-1]) == 1:  # a firm's name, cut off
        return False
    shaped = len(words) > 1 and all(any(holder) and holder.count(False) <= 1 for holder in marks)
    return shaped and all(word.isascii() and word.isalpha() for word in words)


def bare_surnames(names: Sequence[str], personal: Mask) -> Mask:
    """Mark the names that are one word, perhaps after two letters, that three persons among them bear too."""
    borne = Counter(word for name in compress(names, personal) for word in set(split(name)) if len(word) > 2)

    def bare(words: list[str]) -> bool:
        return 0 < len(words) <= 2 and borne[words[-1]] >= 3 and (len(words) == 1 or len(words[0]) == 2)

    return np.array([name.count(" ") < 2 and bare(split(name)) for name in names], np.bool_)


class Names(NamedTuple):
    """Name n is the words `word[first[n]:first[n + 1]]`, and word w is the bytes `letters[start[w]:start[w + 1]]`."""

    first: Ints
    word: Ints
    start: Ints
    letters: NDArray[np.uint8]
    kind: NDArray[np.int8]
    form: Ints
    """A bit for each word's legal form."""
    begun: Ints
    """A bit for each legal form that the word could be the start of."""
    uses: Ints
    """How often the register uses each word."""


def encode(names: Iterable[str], register: tuple[Names, dict[str, int]] | None = None) -> tuple[Names, dict[str, int]]:
    """The names, and each word's number. Without a `register`, the names are the register."""
    numbers: dict[str, int] = {}
    first, word = array("q", [0]), array("i")
    for name in names:
        word.extend([numbers.setdefault(each, len(numbers)) for each in split(name)])
        first.append(len(word))
    spelled = [each.encode()[:MOST_LETTERS] for each in numbers]
    kind = np.array([NUMBER if each.isdigit() else _KIND.get(each, ORDINARY) for each in numbers], np.int8)
    if register is None:
        count = np.bincount(word, minlength=len(numbers))
    else:
        count = np.append(register[0].uses, 0)[np.array([register[1].get(each, -1) for each in numbers], np.int64)]
        kind[(count == 0) & np.array([each in _CUT_LEGAL for each in numbers], np.bool_)] = LEGAL
    return Names(
        np.array(first, np.int64),
        np.array(word, np.int32),
        np.cumsum([0, *map(len, spelled)], dtype=np.int64),
        np.frombuffer(bytearray().join(spelled), np.uint8),
        kind,
        np.array([_FORM.get(each, 0) for each in numbers], np.int32),
        np.array([_BEGUN.get(each, 0) for each in (numbers if register else ())], np.int32),
        count.astype(np.int32),
    ), numbers
