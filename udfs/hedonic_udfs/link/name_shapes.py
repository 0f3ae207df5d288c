"""The grammar of a name field: which word is which, given only the kinds of its words."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from hedonic_udfs.link.arrays import NONE

WORD, INITIAL, COMMA, AND, SUFFIX, PARTICLE, REPEAT, HYPHENED = range(1, 9)
"""Kinds of token. REPEAT is a word seen earlier in the field, such as the spouse's surname. HYPHENED is a
word that a hyphen ties to the next."""

BITS = 4
MOST_TOKENS = 15

# What a reading loses for being unusual, on the scale of a word's lean to being a surname (-1 to 1).
_PARTICLE_AS_NAME = 0.3
_UNUSUAL = 0.6
_TWO_SURNAMES = 1.2


class _Token(NamedTuple):
    position: int
    kind: int


_Tokens = list[_Token]


class Reading(NamedTuple):
    """One way to read a field. A part is a position among its tokens, or NONE."""

    surname_bits: int
    """A bit for the position of each word of the surname."""
    middle_bits: int
    """The same for the given names and initials after the first."""
    surname: int
    """The surname's last word."""
    has_particle: bool
    """Whether a particle leads that word."""
    other_surname: int
    """The first of two surnames."""
    first: int
    middle: int
    spouse: int
    spouse_after_surname: int
    """The spouse's first name, if `spouse` should turn out to be a surname."""
    surname_leads: bool
    is_marked: bool
    """Whether a comma says where the surname ends."""
    penalty: float


@lru_cache(maxsize=50_000)
def readings(shape: int) -> list[Reading]:
    """Each way to read a field whose token kinds are packed in `shape`, the most usual first.

    There is none if the field is not a full name.
    """
    parties = _parties(shape)
    if not parties:
        return []
    own = parties[0]
    other = parties[1] if len(parties) > 1 else []
    before, after = _around_comma(own)
    if after and len(before) > 1 and after[-1].kind == REPEAT:  # "John Smith, Mary Smith"
        other = after
    elif after:
        is_initials = all(token.kind == INITIAL for token in before)
        return [] if is_initials else [_reading(before, after, other, leads=True, is_marked=True)]
    return sorted(_unmarked_readings(before, other), key=lambda reading: reading.penalty)


def _unmarked_readings(own: _Tokens, other: _Tokens) -> Iterator[Reading]:
    for size, penalty in _surname_sizes(own, leading=True):  # "SMITH JOHN A"
        starts_with_initial = own[size].kind == INITIAL
        yield _reading(own[:size], own[size:], other, True, penalty + _UNUSUAL * starts_with_initial)
    for size, penalty in _surname_sizes(own, leading=False):  # "John A Smith"
        spouse_lacks_surname = len(other) == 1
        yield _reading(own[-size:], own[:-size], other, False, penalty + _UNUSUAL * spouse_lacks_surname)
    if all(token.kind not in (COMMA, REPEAT) for token in other):
        is_full_name = sum(token.kind in (WORD, PARTICLE) for token in own) > 1
        for size, penalty in _surname_sizes(other, leading=False):  # "John A and Mary Smith"
            yield _reading(other[-size:], own, other[:-size], False, penalty + _UNUSUAL * is_full_name)


def _surname_sizes(party: _Tokens, leading: bool) -> Iterator[tuple[int, float]]:
    """How many tokens at one end may be the surname, leaving a given name, and the penalty of each."""
    units = _units(party) if leading else _units(party)[::-1]
    if not units or units[0][-1].kind == INITIAL:
        return
    if len(units) > 1:
        yield len(units[0]), 0
    if len(units[0]) == 2 and units[0][0].kind == PARTICLE:  # "LE THI HANH", "Minh Van Nguyen"
        yield 1, _PARTICLE_AS_NAME
    if len(units) > 2 and units[1][-1].kind != INITIAL:
        yield len(units[0]) + len(units[1]), _TWO_SURNAMES


def _units(party: _Tokens) -> list[_Tokens]:
    """The party's names, each with its particles and the words that hyphens tie to it."""
    units: list[_Tokens] = []
    for token in party:
        if units and units[-1][-1].kind in (PARTICLE, HYPHENED) and token.kind != INITIAL:
            units[-1].append(token)
        else:
            units.append([token])
    return units


def _parties(shape: int) -> list[_Tokens]:
    parties: list[_Tokens] = [[]]
    for position in range(MOST_TOKENS):
        kind = (shape >> BITS * position) % 2**BITS
        if kind == AND:
            parties.append([])
        elif kind not in (0, SUFFIX) and (parties[-1] or kind != COMMA):
            parties[-1].append(_Token(position, kind))
    for party in parties:
        while party and party[-1].kind == COMMA:
            party.pop()
    return [party for party in parties if party]


def _around_comma(party: _Tokens) -> tuple[_Tokens, _Tokens]:
    cut = next((place for place, token in enumerate(party) if token.kind == COMMA), len(party))
    return party[:cut], [token for token in party[cut:] if token.kind != COMMA]


def _spouse(party: _Tokens, surname_leads: bool) -> tuple[int, int]:
    before, after = _around_comma(party)
    names = [token for token in after or before if token.kind != REPEAT]
    units = _units(names)
    may_lead_with_surname = surname_leads and not after and len(units) > 1 and units[1][0].kind != INITIAL
    return names[0].position if names else NONE, units[1][0].position if may_lead_with_surname else NONE


def _reading(
    surname: _Tokens, given: _Tokens, other: _Tokens, leads: bool, penalty: float = 0, is_marked: bool = False
) -> Reading:
    middle = given[1:]
    words = [token.position for token in surname[:-1] if token.kind in (WORD, HYPHENED)]
    spouse, spouse_after_surname = _spouse(other, leads)
    return Reading(
        surname_bits=sum(1 << token.position for token in surname),
        middle_bits=sum(1 << token.position for token in middle),
        surname=surname[-1].position,
        has_particle=len(surname) > 1 and surname[-2].kind == PARTICLE,
        other_surname=words[0] if words else NONE,
        first=given[0].position,
        middle=middle[0].position if middle else NONE,
        spouse=spouse,
        spouse_after_surname=spouse_after_surname,
        surname_leads=leads,
        is_marked=is_marked,
        penalty=penalty + (_UNUSUAL if len(_units(given)) > 2 and not is_marked else 0),
    )
