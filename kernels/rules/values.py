"""Vetting: a stored rule may not drop, add or change a number or a placeholder.

A word's *code* is its kind in the three lowest bits, and above them a name that equal words share
across the two languages: `1,000` and `1.000` have one code. gpudec/search/values.py makes them.
"""

import warp as wp

from ..base.bits import mix, pair
from .table import ROOT, Rules, Values, parent_of

# A value is a number, or a sign such as %. An opener and the word after it are one placeholder.
PLAIN, VALUE, OPENER, PLACEHOLDER = range(4)
KIND_BITS = 3
# A value with its unit is often left out, or often added, where the renderings have their two codes
# with one of these bits set in the second.
LEFT_OUT, ADDED = 1 << 29, 1 << 30

_MOST_VALUES = 8  # on a source side; a rule with more is not used
_Codes = wp.types.vector(_MOST_VALUES, wp.int32)


@wp.struct
class Side:
    """What one side of a rule holds. It is read from right to left."""

    values: _Codes
    units: _Codes  # the word after each
    count: int
    placeholders: wp.uint64  # a hash of them in order
    following: int  # the code of the word that was read last


@wp.func(inline=True)
def code_of(codes: wp.array[wp.int32], symbol: int) -> int:
    """Non-terminals and unknown words are plain, and so is every word while vetting is off."""
    if symbol < 0 or codes.shape[0] == 0:
        return PLAIN
    return codes[symbol]


@wp.func
def kind_of(code: int) -> int:
    return code & 7


@wp.func(inline=True)
def is_guarded(codes: wp.array[wp.int32], symbol: int) -> bool:
    return kind_of(code_of(codes, symbol)) != PLAIN


@wp.func(inline=True)
def read_word(side: wp.ref[Side], code: int) -> None:
    if kind_of(code) == VALUE:
        side.values[wp.min(side.count, _MOST_VALUES - 1)] = code
        side.units[wp.min(side.count, _MOST_VALUES - 1)] = side.following
        side.count += 1
    elif kind_of(code) != PLAIN:
        rest = wp.where(kind_of(code) == OPENER, side.following, 0)
        side.placeholders = mix(side.placeholders, pair(code, rest))
    side.following = code


@wp.func
def source_side(rules: Rules, node: int) -> Side:
    side = Side()
    while node != ROOT:
        read_word(side, code_of(rules.values.source_codes, rules.symbols[node]))
        node = parent_of(rules, node)
    return side


@wp.func
def may_become(values: Values, source: int, target: int) -> bool:
    low, count = int(0), int(values.renderings.shape[0])
    if count == 0:
        return False
    wanted = pair(source, target)
    while count > 1:
        half = count >> 1
        low = wp.where(values.renderings[low + half] <= wanted, low + half, low)
        count -= half
    return values.renderings[low] == wanted


@wp.func
def has_source_for(rules: Rules, node: int, target: int) -> bool:
    while node != ROOT:
        if may_become(
            rules.values, code_of(rules.values.source_codes, rules.symbols[node]), target
        ):
            return True
        node = parent_of(rules, node)
    return False


@wp.func
def keeps_values(rules: Rules, node: int, source: Side, rule: int) -> bool:
    """Each value on one side must stand on the other once, as it is or in a usual rendering."""
    if source.count > _MOST_VALUES:
        return False
    start, end = int(rules.target_offsets[rule]), int(rules.target_offsets[rule + 1])
    target = Side()
    missing = (1 << source.count) - 1
    for position in range(end - 1, start - 1, -1):
        code = code_of(rules.values.target_codes, rules.targets[position])
        unit = int(target.following)
        read_word(target, code)
        is_explained = bool(kind_of(code) != VALUE)
        for index in range(source.count):
            if not is_explained and (missing >> index & 1) == 1 and source.values[index] == code:
                missing = missing ^ 1 << index
                is_explained = True
        if not is_explained and source.count > 0:
            is_explained = may_become(rules.values, code, unit | ADDED)
        if not is_explained and not has_source_for(rules, node, code):
            return False
    for position in range(start, wp.where(missing == 0, start, end)):
        code = code_of(rules.values.target_codes, rules.targets[position])
        for index in range(source.count):
            if (missing >> index & 1) == 1 and may_become(rules.values, source.values[index], code):
                missing = missing ^ 1 << index
                break
    for index in range(wp.where(missing == 0, 0, source.count)):
        if may_become(rules.values, source.values[index], source.units[index] | LEFT_OUT):
            missing = missing & ~(1 << index)
    return target.placeholders == source.placeholders and missing == 0


@wp.func
def count_kept(rules: Rules, node: int, candidates: int, has_guarded_word: bool) -> int:
    """How many of a node's first rules keep their values. Few have any, on either side."""
    first = rules.offsets[node]
    source = Side()
    if has_guarded_word:
        source = source_side(rules, node)
    else:
        kinds = int(PLAIN)
        start, end = int(rules.target_offsets[first]), int(rules.target_offsets[first + candidates])
        for position in range(start, end):
            kinds = kinds | code_of(rules.values.target_codes, rules.targets[position])
        if kind_of(kinds) == PLAIN:
            return candidates
    kept = int(0)
    for rule in range(first, first + candidates):
        kept += wp.where(keeps_values(rules, node, source, rule), 1, 0)
    return kept
