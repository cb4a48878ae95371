"""What listing reads of hypotheses. It is kept in columns, so that eight are tried at once."""

import warp as wp

from ...base.vectors import OwnFloats
from ...lm.lookahead import NGRAM_BONUS_STEP
from .boundary_words import BoundaryWords


@wp.struct
class Summaries:
    """Each is [hypothesis], with spare places for a vector that starts at the last."""

    priorities: wp.array[wp.float32]
    first_words: wp.array[wp.int32]
    short_rows: wp.array[wp.int32]
    long_rows: wp.array[wp.int32]
    backoffs: wp.array[wp.float32]


@wp.func(inline=True)
def boundary_words_at(summaries: Summaries, hypothesis: int) -> BoundaryWords:
    return BoundaryWords(
        summaries.first_words[hypothesis],
        summaries.short_rows[hypothesis],
        summaries.long_rows[hypothesis],
        summaries.backoffs[hypothesis],
    )


@wp.func(inline=True)
def summarise(summaries: Summaries, hypothesis: int, priority: float, words: BoundaryWords) -> None:
    summaries.priorities[hypothesis] = priority
    summaries.first_words[hypothesis] = words.first_word
    summaries.short_rows[hypothesis] = words.short_row
    summaries.long_rows[hypothesis] = words.long_row
    summaries.backoffs[hypothesis] = words.backoff


@wp.struct
class Slot:
    """Where a child stands on a target side."""

    before: BoundaryWords
    after: int  # the next word, or NONE
    cap: float  # on the weighted guesses at its two junctions


@wp.func_native(f"""
    using namespace vectors;
    wp::vec_t<8, float> sums(-INFINITY);
#if defined(__CUDA_ARCH__)
    if (first + elements() >= end) return sums;
#endif
    auto bonus = [&](Ints row, Ints word) __attribute__((always_inline)) {{
        Ints entry = bytes_at(bonuses.data, (row + word) & (bonuses.shape[0] - 1));
        entry ^= (word & 15) << 4;
        return entry < 16 ? entry : Ints(0);
    }};
    auto junction = [&](Ints short_row, Ints long_row, Floats backoff, Ints word)
        __attribute__((always_inline)) {{
        Ints steps = bonus(short_row, word) + bonus(long_row, word);
        Floats guess = backoff + {NGRAM_BONUS_STEP}f * to_floats(steps);
        return (short_row | word) < 0 ? Floats(0.0f) : guess;
    }};
    Floats guess = 0.0f;
    if (slot.before.short_row >= 0)
        guess = junction(slot.before.short_row, slot.before.long_row, slot.before.backoff,
                         load(summaries.first_words.data + first));
    if (slot.after >= 0)
        guess += junction(load(summaries.short_rows.data + first),
                          load(summaries.long_rows.data + first),
                          load(summaries.backoffs.data + first), slot.after);
    Floats sum = base + load(summaries.priorities.data + first);
    sum += smaller(weight * guess, Floats(slot.cap));
    *(Floats*)sums.c = first + elements() < end ? sum : Floats(-INFINITY);
    return sums;
""")
def try_children(
    summaries: wp.ref[Summaries],
    bonuses: wp.array[wp.uint8],
    weight: float,
    slot: Slot,
    first: int,
    end: int,
    base: float,
) -> OwnFloats:
    """For a vector of hypotheses, `base` plus the priority plus the `junction`s on both sides."""


@wp.func_native("""
#if defined(__CUDA_ARCH__)
    return scores.c[0] + added > threshold;
#else
    return vectors::bit_set(vectors::own(scores.c) + added > threshold);
#endif
""")
def passing(scores: OwnFloats, added: float, threshold: float) -> int:
    """A bit for each of a thread's scores that is over the threshold after an addition."""


@wp.func_native("""
#if defined(__CUDA_ARCH__)
    return scores.c[0];
#else
    return scores.c[element];
#endif
""")
def score_at(scores: wp.ref[OwnFloats], element: int) -> float: ...


@wp.func_native("""
#if defined(__CUDA_ARCH__)
    return scores.c[0];
#else
    auto all = vectors::own(scores.c);
    all = vectors::larger(all, all.s45670123);
    all = vectors::larger(all, all.s23016745);
    return vectors::larger(all, all.s10325476)[0];
#endif
""")
def highest_of(scores: OwnFloats) -> float:
    """Of a thread's own scores."""
