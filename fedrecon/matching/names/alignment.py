"""How well a typed name fits a register's name, as log-odds against its being some other firm's.

The typed letters are laid along the register's words, from left to right and at the least cost. A word may be typed
whole, cut short, contracted, misspelt, run together with the next, or left out; a typed word may be extra. The
log-odds are the evidence, which grows with the rarity of the words that were found, less that cost.

`Costs` say how payers type, and hold for any register. The `Prior` says how much a good fit proves. It proves less in
a large register, where unrelated firms share a first word or a whole name by chance.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fedrecon.matching.names.words import GROUP, LEGAL, LINKING, MOST_LETTERS, MOST_WORDS, NUMBER, ORDINARY, Names
from fedrecon.model.arrays import Floats, Ints, Mask
from fedrecon.model.jit import kernel

NO_FIT = -30.0
_LONGEST = MOST_WORDS * MOST_LETTERS
_SMALLEST_REGISTER = 20_000
"""A word is not common because a register is small."""
_VOWELS = tuple(b"aeiou")
_FIELD = 16
"""A name with this many letters may have been cut to fit a field."""
_OWN_WORD = 5
"""A typed word of this many letters is seldom a word of the register by chance."""


class Costs(NamedTuple):
    """In natural log-odds."""

    shortened: float = 0.6
    contracted: float = 1.0
    other_ending: float = 3.5
    misspelt: float = 2.5
    real_word: float = 1.0
    """More, if what seems cut short, contracted or misspelt is a word of the register."""
    vowels: float = 3.0
    """More, if a contraction has vowels, as a word of its own would."""
    rare_word: float = 1.5
    """More, for any change in a first word that few firms have: it is the common words that people abbreviate."""
    spacing: float = 0.3
    run_together: float = 2.0
    split_word: float = 2.0
    """More, if what seems to be two words run together is itself a word of the register."""
    omitted: float = 3.5
    omitted_first: float = 3.0
    omitted_group: float = 2.0
    omitted_end: float = 1.5
    cut_end: float = 0.5
    omitted_next: float = 0.35
    """Each further word that is missing at the end costs this share of the word before it."""
    extra: float = 8.0
    extra_group: float = 4.5
    extra_mark: float = 2.0
    """For one or two letters at the end, or a linking word there."""
    reordered: float = 2.0
    same_form: float = 0.5
    """What a name gains that has the firm's legal form."""
    complete: float = 4.0
    """What an equal name gains that also has the firm's legal form, if the register gives one."""
    least_complete: float = 8.0
    most_evidence: float = 13.0
    per_letter: float = 2.0


class Prior(NamedTuple):
    """In natural log-odds. An equal name differs in nothing but legal words, linking words and spaces."""

    base: float
    per_evidence: float
    equal: float
    """What an equal name gains although it lacks the firm's legal form. It may be a longer name, less its last word."""
    least: float
    """The least that such a name has before that gain, however common its words are."""
    other_form: float
    other_legal_word: float
    """The cost of ending in a word such as Co, which names no form, if the firm's name lacks that word."""
    person: float
    """In place of `base`, for a person's name that is a company's but for the legal form."""


_PRIORS = {
    50_000: Prior(base=4.0, per_evidence=0.45, equal=4.0, least=4.0, other_form=2.0, other_legal_word=0.0, person=0.5),
    5_000_000: Prior(
        base=3.5, per_evidence=0.5, equal=0.5, least=0.0, other_form=3.0, other_legal_word=3.0, person=-0.5
    ),
}
"""By the number of names in the register. The first was fitted to listed firms' names, the second to invented ones."""


def prior_for(names: int) -> Prior:
    """Linear in the logarithm of the register's size between the two `_PRIORS`, and constant beyond them."""
    size, sizes = math.log(names + 1), np.log(list(_PRIORS))
    return Prior(*(float(np.interp(size, sizes, ends)) for ends in zip(*_PRIORS.values(), strict=True)))


class _Typed(NamedTuple):
    """A typed name by its letters: where each one's word ends, and at a word's first letter the word, or else -1."""

    letters: NDArray[np.uint8]
    end: Ints
    word: Ints
    extra: Floats


@kernel
def _lay_out(names: Names, words: Ints, turn: int, costs: Costs, typed: _Typed) -> int:
    """Fill `typed` with the words from number `turn` round to the one before it, and return the number of letters."""
    n = 0
    for at in range(len(words)):
        w = words[(at + turn) % len(words)]
        a, length, kind = names.start[w], names.start[w + 1] - names.start[w], np.int64(names.kind[w])
        for k in range(length):
            typed.letters[n + k], typed.end[n + k], typed.word[n + k] = names.letters[a + k], n + length, -1
        typed.word[n] = w
        typed.extra[n] = (costs.extra, 2 * costs.extra, costs.extra_group, 0.1, 0.05)[kind]
        if at and at == len(words) - 1 and (kind == LINKING or (kind == ORDINARY and length <= 2)):
            typed.extra[n] = costs.extra_mark
        n += length
    typed.word[n] = 0
    return n


@kernel
def _changed(t: NDArray[np.uint8], r: NDArray[np.uint8], same: int, known: bool, costs: Costs) -> float:
    """The cost of typing `t` for `r`, which agree in just their first `same` letters."""
    cost = np.inf
    if same >= 5 and len(t) - same <= min(3, same - 4) and len(r) - same <= 4:
        return costs.other_ending
    if same and len(t) < len(r):
        k = same
        for letter in r[same:]:
            k += k < len(t) and t[k] == letter
        if k == len(t):
            cost = costs.contracted + (costs.real_word if known and len(r) - len(t) < 3 else 0.0)
            for letter in t[1:]:
                if letter in _VOWELS:
                    cost += costs.vowels
                    break
    if abs(len(t) - len(r)) <= 1 and max(len(t), len(r)) >= 5:
        tail = 0
        while tail < min(len(t), len(r)) - same and t[-1 - tail] == r[-1 - tail]:
            tail += 1
        wrong = max(len(t), len(r)) - same - tail
        if wrong <= 1 or (wrong == 2 and len(t) == len(r) and t[same] == r[same + 1] and t[same + 1] == r[same]):
            cost = min(cost, costs.misspelt + (costs.real_word if known else 0.0) + (1.0 if len(r) < 7 else 0.0))
    return cost


@kernel
def _align(
    names: Names, typed: _Typed, n: int, register: Names, words: Ints, open_end: bool, costs: Costs, table: Floats
) -> tuple[float, float]:
    """The least cost, and the evidence on that path. `table[j % 2, :, i]` has both for j words and i letters."""
    size = math.log(len(register.first) + _SMALLEST_REGISTER)
    letters, end, word, extra = typed
    best, best_evidence, begun = np.inf, 0.0, False
    table[0, 0, : n + 1] = np.inf
    table[0, 0, 0] = table[0, 1, 0] = 0.0
    for j in range(len(words) + 1):
        now, then = j % 2, 1 - j % 2
        for i in range(n):
            if word[i] >= 0 and table[now, 0, i] + extra[i] < table[now, 0, end[i]]:
                table[now, 0, end[i]], table[now, 1, end[i]] = table[now, 0, i] + extra[i], table[now, 1, i]
        if j == len(words) or (open_end and table[now, 0, n] < best):
            cost, each = table[now, 0, n], costs.cut_end if n >= _FIELD else costs.omitted_end
            for w in words[j:]:
                if register.kind[w] <= NUMBER:
                    cost, each = cost + each, each * costs.omitted_next
                elif register.kind[w] < LEGAL:
                    cost += min(each, costs.omitted_group) / 2
            if cost < best:
                best, best_evidence = cost, table[now, 1, n]
        if j == len(words):
            break
        w = words[j]
        r, kind = register.letters[register.start[w] : register.start[w + 1]], np.int64(register.kind[w])
        rarity = min(size - math.log(register.uses[w]), (99.0, 99.0, 2.0, 1.0, 0.5)[kind])
        omitted = (costs.omitted, costs.omitted, costs.omitted_group, 0.05, 0.0)[kind]
        unusual = costs.rare_word if kind == ORDINARY and not begun and size - math.log(register.uses[w]) > 8 else 0.0
        if kind <= NUMBER and not begun:
            omitted, begun = omitted + costs.omitted_first, True
        for i in range(n + 1):
            table[then, 0, i], table[then, 1, i] = table[now, 0, i] + omitted, table[now, 1, i]
        for i in range(n):
            so_far = table[now, 0, i]
            if so_far > 14.0:
                continue
            k, spaces = 0, 0.0
            known = word[i] >= 0 and names.uses[word[i]] > 0
            while k < len(r) and i + k < n and letters[i + k] == r[k]:
                spaces += costs.spacing if k and word[i + k] >= 0 else 0.0
                k += 1
                apart = word[i + k] >= 0
                if kind == NUMBER and (k < len(r) or not apart):
                    continue
                if k == len(r):
                    cost = 0.0 if apart else costs.spacing
                elif kind == LEGAL and apart:
                    cost = 0.05
                elif i + k == n and apart and word[i] >= 0 and n >= _FIELD:
                    cost = costs.shortened
                else:
                    cost = costs.shortened + (unusual if apart else costs.run_together)
                if known and end[i] - i >= _OWN_WORD:
                    if not apart:
                        cost += costs.split_word
                    elif k < len(r) and kind == ORDINARY:
                        cost += costs.real_word / 2
                if so_far + cost + spaces < table[then, 0, i + k]:
                    table[then, 0, i + k] = so_far + cost + spaces
                    table[then, 1, i + k] = table[now, 1, i] + min(rarity, costs.per_letter * k + 3.0 * (k == len(r)))
            e = end[i]
            if kind != NUMBER and i + k < e and r[0] < 128 and (k or (word[i] >= 0 and abs(e - i - len(r)) <= 1)):
                cost = so_far + unusual + _changed(letters[i:e], r, k, known, costs)
                if cost < table[then, 0, e]:
                    table[then, 0, e] = cost
                    table[then, 1, e] = table[now, 1, i] + min(rarity, costs.per_letter * (e - i - 1))
    return best, best_evidence - size


@kernel
def score(
    names: Names, personal: Mask, begin: int, register: Names, found: Ints, costs: Costs, prior: Prior, odds: Floats
) -> None:
    """Fill `odds[r, c]`, which holds `NO_FIT`, for typed name `begin + r` and the register's name `found[r, c]`."""
    room = _LONGEST + 1
    typed = _Typed(np.empty(room, np.uint8), np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room))
    table = np.empty((2, 2, room))
    for row in range(len(found)):
        words = names.word[names.first[begin + row] : names.first[begin + row + 1]]
        telling, best, is_personal = 0, NO_FIT, personal[begin + row]
        for at in range(len(words)):
            telling = at + 1 if names.kind[words[at]] != LEGAL else telling
        for turn in range(max(1, min(telling, 4)) if len(words) else 0):
            if turn and (best > 2.0 or is_personal):
                break
            n = _lay_out(names, words[:telling] if turn else words, turn, costs, typed)
            last = words[-1]
            last_letters = names.letters[names.start[last] : names.start[last + 1]]
            ends_legal = telling < len(words)
            fills_field = not turn and len(words) > 1 and n + len(words) > _FIELD
            for c in range(4 if turn else found.shape[1]):
                other = found[row, c]
                if other < 0:
                    break
                theirs = register.word[register.first[other] : register.first[other + 1]]
                form, their_form = _form(names.form, words), _form(register.form, theirs)
                begins_their_form = not form and (names.begun[last] & their_form) != 0
                last_is_theirs = ends_legal and (
                    begins_their_form or _begins_a_word(last_letters, register, theirs, LEGAL)
                )
                # A name that ends in its legal form was not cut off.
                ours, letters, open_end = words, n, not ends_legal and not turn
                if fills_field and (ends_legal or begins_their_form):
                    if _begins_a_word(last_letters, register, theirs, GROUP):  # SE may be what is left of Services
                        open_end, form, last_is_theirs = True, _form(names.form, words[:-1]), False
                    elif not ends_legal:  # LIM is what is left of Limited, be the firm a Limited or a Ltd
                        ours, letters, open_end = words[:-1], n - len(last_letters), False
                cost, evidence = _align(names, typed, letters, register, theirs, open_end, costs, table)
                equal = cost <= costs.spacing + 0.16 and _same_length(names, ours, register, theirs)
                gain = prior.base + prior.per_evidence * min(evidence, costs.most_evidence)
                if is_personal:
                    # A person must be named exactly, and a company that bears a common person's name is seldom meant.
                    gain = prior.person + min(evidence, 3.0) if their_form else gain
                    gain = gain if equal and cost < costs.spacing else NO_FIT
                elif equal and (form == their_form or last_is_theirs or not their_form):
                    gain = max(gain + costs.complete, costs.least_complete)
                elif equal:
                    gain = max(gain, prior.least) + prior.equal
                if form and form == their_form:
                    gain += costs.same_form
                elif form and their_form:
                    cost += prior.other_form * (1.0 if form & their_form else 1.5)
                elif their_form and ends_legal and not last_is_theirs and not open_end:
                    cost += prior.other_legal_word
                odds[row, c] = max(odds[row, c], gain - cost - (costs.reordered if turn else 0.0))
                best = max(best, odds[row, c])


@kernel
def _form(form_of_word: Ints, words: Ints) -> int:
    form = 0
    for w in words:
        form |= form_of_word[w]
    return form


@kernel
def _begins_a_word(letters: NDArray[np.uint8], register: Names, theirs: Ints, up_to_kind: int) -> bool:
    """Whether some letters are the start of a word of a register's name, its first word aside."""
    for w in theirs[1:]:
        start, k = register.start[w], 0
        if register.kind[w] <= up_to_kind and register.start[w + 1] - start >= len(letters):
            while k < len(letters) and letters[k] == register.letters[start + k]:
                k += 1
            if k == len(letters):
                return True
    return False


@kernel
def _same_length(names: Names, words: Ints, register: Names, theirs: Ints) -> bool:
    """Whether two names have as many letters, but for legal and linking words, or with them."""
    telling = every = 0
    for w in words:
        every += names.start[w + 1] - names.start[w]
        telling += (names.start[w + 1] - names.start[w]) * (names.kind[w] < LEGAL - 1)
    for w in theirs:
        every -= register.start[w + 1] - register.start[w]
        telling -= (register.start[w + 1] - register.start[w]) * (register.kind[w] < LEGAL - 1)
    return telling == 0 or every == 0
