"""Finding the phrase pairs that agree with the alignment (Koehn et al. 2003).

Positions count tokens from the start of the corpus, and a range leaves out its end.
"""

import warp as wp

from .. import MODULE_OPTIONS
from ..features.columns import DISCONTINUOUS, MONOTONE, SWAP

wp.set_module_options(MODULE_OPTIONS)

NO_FIRST_LINK = 0x7FFFFFFF
NO_LAST_LINK = -1
LINK_SHIFT = 16  # a link is its source position shifted so far, and its target position


@wp.struct
class Text:
    """One language of the corpus."""

    offsets: wp.array[wp.int32]  # [pair + 1]
    words: wp.array[wp.int32]  # [position]
    weights: wp.array[wp.float32]  # [position] the word's term in a log lexical weight
    first_links: wp.array[wp.int32]  # [position] the first position linked to it, or NO_FIRST_LINK
    last_links: wp.array[wp.int32]  # [position] the last, or NO_LAST_LINK


@wp.struct
class Bitext:
    source: Text
    target: Text
    pairs: wp.array[wp.int32]  # [target position] its sentence pair
    link_offsets: wp.array[wp.int64]  # [pair + 1]
    links: wp.array[wp.int32]  # [link] with positions counted within the sentence
    # [target position] its first linked source position, and a bit for each from there on
    partners: wp.array[wp.vec2i]


@wp.struct
class PhrasePair:
    source_start: int
    source_end: int
    target_start: int
    target_end: int
    aligned: int  # the number of target words that have a link
    tight: int  # 1 if the first and last words of both sides have links


@wp.struct
class PhrasePairs:
    """The phrase pairs of a run of whole sentences, by their first target position."""

    start: int  # the run's first target position
    offsets: wp.array[wp.int32]  # [position - start + 1]
    items: wp.array[PhrasePair]  # [phrase pair]


@wp.func
def has_link(text: Text, position: int) -> bool:
    return text.last_links[position] != NO_LAST_LINK


@wp.func
def links_stay_inside(source: Text, phrase: PhrasePair) -> bool:
    for position in range(phrase.source_start, phrase.source_end):
        if source.first_links[position] < phrase.target_start:
            return False
        if source.last_links[position] >= phrase.target_end:
            return False
    return True


@wp.func
def widen(
    source: Text, pair: int, core: PhrasePair, longest: int, phrase_pairs: PhrasePairs, slot: int
) -> int:
    """Add `core` and each widening of it over unaligned source words. Returns the next slot."""
    lowest = wp.max(source.offsets[pair], core.source_end - longest)
    for start in range(core.source_start, lowest - 1, -1):
        if start < core.source_start and has_link(source, start):
            break
        highest = wp.min(source.offsets[pair + 1], start + longest)
        for end in range(core.source_end, highest + 1):
            if end > core.source_end and has_link(source, end - 1):
                break
            if slot < phrase_pairs.items.shape[0]:
                phrase = PhrasePair(start, end, core.target_start, core.target_end, core.aligned, 0)
                if start == core.source_start and end == core.source_end:
                    phrase.tight = core.tight
                phrase_pairs.items[slot] = phrase
            slot += 1
    return slot


@wp.kernel
def find_phrase_pairs(
    bitext: Bitext, longest: int, phrase_pairs: PhrasePairs, counts: wp.array[wp.int32]
) -> None:
    """Count the phrase pairs that start at each target position, and write them if `phrase_pairs`
    can hold them."""
    index = wp.tid()
    start = phrase_pairs.start + index
    pair = bitext.pairs[start]
    slot = phrase_pairs.offsets[index]
    core = PhrasePair(NO_FIRST_LINK, 0, start, start, 0, 0)
    for last in range(start, wp.min(bitext.target.offsets[pair + 1], start + longest)):
        core.target_end = last + 1
        core.tight = 0
        if has_link(bitext.target, last):
            core.source_start = wp.min(core.source_start, bitext.target.first_links[last])
            core.source_end = wp.max(core.source_end, bitext.target.last_links[last] + 1)
            core.aligned += 1
            core.tight = int(has_link(bitext.target, start))
        if core.aligned > 0:
            if core.source_end - core.source_start > longest:
                break
            if links_stay_inside(bitext.source, core):
                slot = widen(bitext.source, pair, core, longest, phrase_pairs, slot)
    counts[index] = slot - phrase_pairs.offsets[index]


@wp.func
def are_linked(bitext: Bitext, pair: int, source: int, target: int) -> bool:
    """The positions just before both sentences count as linked, as do those just after."""
    source_start = bitext.source.offsets[pair]
    target_start = bitext.target.offsets[pair]
    if target < target_start:
        return source < source_start
    if target >= bitext.target.offsets[pair + 1]:
        return source >= bitext.source.offsets[pair + 1]
    first = bitext.target.first_links[target]
    last = bitext.target.last_links[target]
    if source <= first or source >= last:
        return last != NO_LAST_LINK and (source == first or source == last)
    link = ((source - source_start) << LINK_SHIFT) | (target - target_start)
    for index in range(int(bitext.link_offsets[pair]), int(bitext.link_offsets[pair + 1])):
        if bitext.links[index] == link:
            return True
    return False


@wp.func
def orientation(bitext: Bitext, pair: int, target: int, in_order: int, swapped: int) -> int:
    """How a phrase stands to the word `target` beside it, by its links to the source neighbours."""
    monotone = are_linked(bitext, pair, in_order, target)
    if monotone == are_linked(bitext, pair, swapped, target):
        return DISCONTINUOUS
    return wp.where(monotone, MONOTONE, SWAP)


@wp.func
def has_no_link(text: Text, start: int, end: int) -> bool:
    while start < end and not has_link(text, start):
        start += 1
    return start >= end


@wp.func
def block_orientation(
    bitext: Bitext, pair: int, target: int, step: int, before: int, after: int
) -> int:
    """How a phrase stands to a phrase pair of any size beside it (Galley and Manning 2008).

    That block's target words run from `target` on, in the direction `step`. `before` and `after`
    are the phrase's source neighbours. Unlinked source words may lie between the two.
    """
    start, end = bitext.target.offsets[pair], bitext.target.offsets[pair + 1]
    if target < start or target >= end:
        return orientation(
            bitext,
            pair,
            target,
            wp.where(step < 0, before, after),
            wp.where(step < 0, after, before),
        )
    block = PhrasePair(NO_FIRST_LINK, 0, target, target + 1, 0, 0)
    while target >= start and target < end:
        if has_link(bitext.target, target):
            block.source_start = wp.min(block.source_start, bitext.target.first_links[target])
            block.source_end = wp.max(block.source_end, bitext.target.last_links[target] + 1)
            block.target_start = wp.min(block.target_start, target)
            block.target_end = wp.max(block.target_end, target + 1)
            is_left = block.source_end <= before + 1
            if not is_left and block.source_start < after:
                break
            first = wp.where(is_left, block.source_end, after)
            last = wp.where(is_left, before + 1, block.source_start)
            if has_no_link(bitext.source, first, last) and links_stay_inside(bitext.source, block):
                return wp.where(is_left == (step < 0), MONOTONE, SWAP)
        target += step
    return DISCONTINUOUS
