"""The words that a span's translation is likeliest to start with.

Which of them is best depends on the word before, and on the side of the span where the words
translated so far lie. With only the best derivation's first word, the LM's guess at a junction
would condemn many a span that has a good second choice.
"""

import warp as wp

from ...base.batch import IMPOSSIBLE
from ...base.bits import bits_float, larger
from ...lm.lookahead import NGRAM_BONUS_STEP

CHOICES = 4  # as many as a vector of 128 bits holds
_OpeningBits = wp.types.vector(2 * CHOICES, wp.int32)


@wp.struct
class Opening:
    """Distinct first words, the best first. Of equal scores, the lower id is first."""

    words: wp.vec4i  # LM ids
    scores: wp.vec4  # of each one's best derivation; in a finished opening, less the best


@wp.func
def no_opening() -> Opening:
    return Opening(wp.vec4i(), wp.vec4(IMPOSSIBLE))


@wp.func_native("""
    int* words = opening.words.c;
    float* scores = opening.scores.c;
#if defined(__CUDA_ARCH__)
    bool moves[4], is_settled = false;
    for (int i = 0; i < 4; i++) {
        moves[i] = !is_settled && (score > scores[i] || (score == scores[i] && word < words[i]));
        is_settled |= words[i] == word;
    }
    for (int i = 3; i >= 0; i--) {
        bool follows = i > 0 && moves[i - 1];
        if (moves[i]) words[i] = follows ? words[i - 1] : word;
        if (moves[i]) scores[i] = follows ? scores[i - 1] : score;
    }
#else
    typedef int Ints __attribute__((ext_vector_type(4), aligned(4)));
    typedef float Floats __attribute__((ext_vector_type(4), aligned(4)));
    auto after = [](Ints mask) { return __builtin_shufflevector(mask, Ints(0), 4, 0, 1, 2); };
    Ints held = *(Ints*)words, is_settled = after(held == word);
    Floats own = *(Floats*)scores;
    is_settled |= after(is_settled) | after(after(is_settled));
    Ints moves = ~is_settled & ((score > own) | ((score == own) & (word < held)));
    *(Ints*)words = moves ? (after(moves) ? held.xxyz : Ints(word)) : held;
    *(Floats*)scores = moves ? (after(moves) ? own.xxyz : Floats(score)) : own;
#endif
    wp::vec_t<8, wp::int32> bits;
    for (int i = 0; i < 4; i++) {
        union { float f; int i; } both = {scores[i]};
        bits.c[i] = words[i], bits.c[4 + i] = both.i;
    }
    return bits;
""")
def _bits_with_choice(opening: Opening, word: int, score: float) -> _OpeningBits:
    """A native function cannot return a struct."""


@wp.func(inline=True)
def with_choice(opening: Opening, word: int, score: float) -> Opening:
    """Each entry that the newcomer beats moves down a place, as far as the word's old entry."""
    bits = _bits_with_choice(opening, word, score)
    for place in range(CHOICES):
        opening.words[place] = bits[place]
        opening.scores[place] = bits_float(bits[CHOICES + place])
    return opening


@wp.func(inline=True)
def lowest_choice(opening: Opening, window: float) -> float:
    """A derivation under this score changes nothing in the finished opening."""
    return larger(opening.scores[CHOICES - 1], opening.scores[0] - window)


@wp.func(inline=True)
def finished(opening: Opening, window: float) -> Opening:
    """Whether a choice outside the window was entered depends on the order of work, so it goes."""
    best = opening.scores[0]
    for place in range(CHOICES):
        is_kept = opening.scores[place] >= best - window
        opening.words[place] = wp.where(is_kept, opening.words[place], opening.words[0])
        opening.scores[place] = wp.where(is_kept, opening.scores[place] - best, 0.0)
    return opening


@wp.func_native(f"""
    int *words = opening.words.c, last = bonuses.shape[0] - 1;
    float* scores = opening.scores.c;
    auto byte = [&](int place) {{ return (int)bonuses.data[(row + words[place]) & last]; }};
    auto score = [&](auto entry, auto words, auto scores, auto to_float) {{
        entry ^= (words & 15) << 4;
        auto gain = backoff + {NGRAM_BONUS_STEP}f * to_float(entry < 16 ? entry : 0);
        return scores + weight * (gain < largest ? gain : largest);
    }};
    auto larger = [](auto one, auto other) {{ return one > other ? one : other; }};
#if defined(__CUDA_ARCH__)
    auto to_float = [](int steps) {{ return (float)steps; }};
    auto at = [&](int i) {{ return score(byte(i), words[i], scores[i], to_float); }};
    return larger(larger(at(0), at(2)), larger(at(1), at(3)));
#else
    typedef int Ints __attribute__((ext_vector_type(4), aligned(4)));
    typedef float Floats __attribute__((ext_vector_type(4), aligned(4)));
    auto to_float = [](Ints steps) {{ return __builtin_convertvector(steps, Floats); }};
    Ints entries = {{byte(0), byte(1), byte(2), byte(3)}};
    Floats all = score(entries, *(Ints*)words, *(Floats*)scores, to_float);
    all = larger(all, all.zwzw);
    return larger(all.x, all.y);
#endif
""")
def best_choice(
    opening: Opening,
    bonuses: wp.array[wp.uint8],
    row: int,
    backoff: float,
    largest: float,
    weight: float,
) -> float:
    """The best sum of a choice's score and its `word_junction`, as outlines.py has that."""
