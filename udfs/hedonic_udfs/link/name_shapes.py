"""The grammar of a name field: which word is which, given only the kinds of its words."""

from typing import NamedTuple

from hedonic_udfs.link.arrays import NONE

WORD, INITIAL, COMMA, AND, SUFFIX, PARTICLE, REPEAT = range(1, 8)
"""Kinds of token. REPEAT is a word seen earlier in the field, such as the spouse's surname."""

BITS = 3
MOST_TOKENS = 20
MOST_READINGS = 3

_Party = list[tuple[int, int]]


class Reading(NamedTuple):
    """Positions of the parts among the field's tokens."""

    surname: int
    first: int
    middle: int
    spouse: int
    surname_leads: bool
    unusual: bool


def readings(shape: int) -> list[Reading]:
    """Each way to read a field whose token kinds are packed in `shape`. None, if it is not a full name."""
    parties = _parties(shape)
    if not parties:
        return []
    own, other = parties[0], parties[1] if len(parties) > 1 else []
    spouse = _spouse(other)
    before, after = _around_comma(own)
    if after:
        return [_reading(before[-1], after, spouse, True)]
    own, found = _without_particles(before), []
    full = [kind != INITIAL for _, kind in own]
    if len(own) > 1 and full[0]:
        found.append(_reading(own[0], own[1:], spouse, True, unusual=not full[1]))
    if len(own) > 1 and full[-1]:
        found.append(_reading(own[-1], own[:-1], spouse, False, unusual=len(other) == 1))
    if len(other) > 1 and other[-1][1] == WORD and all(kind not in (COMMA, REPEAT) for _, kind in other):
        # "John A and Mary Smith"
        found.append(_reading(other[-1], own, spouse, False, unusual=sum(full) > 1))
    return found


def _parties(shape: int) -> list[_Party]:
    parties: list[_Party] = [[]]
    for position in range(MOST_TOKENS):
        kind = (shape >> BITS * position) % 2**BITS
        if kind == AND:
            parties.append([])
        elif kind not in (0, SUFFIX) and (parties[-1] or kind != COMMA):
            parties[-1].append((position, kind))
    return [party for party in parties if party]


def _around_comma(party: _Party) -> tuple[_Party, _Party]:
    cut = next((place for place, (_, kind) in enumerate(party) if kind == COMMA), len(party))
    return party[:cut], [token for token in party[cut:] if token[1] != COMMA]


def _without_particles(party: _Party) -> _Party:
    rest = [token for token in party if token[1] != PARTICLE]
    # In a short name a particle is a name itself, as in "NGUYEN VAN".
    return rest if sum(kind != INITIAL for _, kind in rest) > 1 else party


def _spouse(party: _Party) -> int:
    before, after = _around_comma(party)
    return next((position for position, kind in after or before if kind != REPEAT), NONE)


def _reading(
    surname: tuple[int, int], given: _Party, spouse: int, leads: bool, unusual: bool = False
) -> Reading:
    middle = given[1][0] if len(given) > 1 else NONE
    return Reading(surname[0], given[0][0], middle, spouse, leads, unusual)
