"""What the device code of an added feature is given, and what it must have.

It is a module with a struct `Tables`, for its tensors, a struct `State`, for what it remembers of
a hypothesis, and these functions:

    score_option(tables, target, tally)
        `add` the values that need no context, and `add_estimate` a guess at the rest.
    begin(tables) -> State
        The state of the empty hypothesis.
    extend(tables, state, target, span, tally) -> State
        `add` the values that depend on the hypothesis, and return the state after the option.
        `span` runs from the option's first source word to just past its last.
        `add_estimate` here guesses what the new state will cost later.
    finish(tables, state, tally)
        `add` the values of ending the sentence.
    state_key(state) -> wp.uint64
        Hypotheses recombine only where this is equal, so it must hash all that the future reads.

A feature that is an n-gram model of its words also has, for early pruning:

    lookahead(tables, state) -> Lookahead
    first_word(tables, target) -> int
        Only if its n-grams are not of the target's words.

And one whose values depend on where the next move goes (see jumps.py):

    guess_jumps(tables, state, tally) -> JumpGuesses
"""

import warp as wp


@wp.struct
class Target:
    """The target words of an option."""

    rule: int  # in the table, or NONE for an option that was made for the batch
    length: int
    start: int  # into `words`, or ~start into `batch_ids`
    words: wp.array[wp.int32]  # the table's targets
    ids: wp.array[wp.int32]  # [target word] the feature's own id
    batch_ids: wp.array[wp.int32]  # the same for the batch's `spellings`: copies and own rules
    gaps: wp.uint64  # for `extend`: the spans between its source words, packed as `Nonterminals`


@wp.func(inline=True)
def word_at(target: Target, place: int) -> int:
    """A word's id, as the feature's `word_ids` gives it, whether or not the model has the word."""
    if target.start < 0:
        return target.batch_ids[~target.start + place]
    return target.ids[target.words[target.start + place]]


@wp.func(inline=True)
def source_position(target: Target, span: wp.vec2i, place: int) -> int:
    """Where in the sentence the option's source word number `place` lies."""
    position, gaps = span[0] + place, wp.uint64(target.gaps)
    while gaps != wp.uint64(0):
        start, end = int(wp.uint8(gaps)), int(wp.uint8(gaps >> wp.uint64(8)))
        position += wp.where(position >= start, end - start, 0)
        gaps = gaps >> wp.uint64(16)
    return position


@wp.struct
class Tally:
    """Takes a feature's values. The search wants their weighted sum, and a result each of them."""

    weights: wp.array[wp.float32]  # [feature column]
    column: int  # of the feature's first value
    score: float
    estimate: float
    jump_estimates: wp.vec4  # [jump]
    keeps_values: bool
    values: wp.array[wp.float32]  # [feature column]


@wp.func(inline=True)
def weighted(tally: Tally, index: int, value: float) -> float:
    return tally.weights[tally.column + index] * value


@wp.func(inline=True)
def add(tally: wp.ref[Tally], index: int, value: float) -> None:
    """Add to the feature's value number `index`."""
    column = tally.column + index
    tally.score += tally.weights[column] * value
    if tally.keeps_values:
        tally.values[column] = tally.values[column] + value


@wp.func(inline=True)
def add_estimate(tally: wp.ref[Tally], index: int, value: float) -> None:
    """Guess what `extend` will add. Options are ranked and pruned by it, but no score holds it."""
    tally.estimate += weighted(tally, index, value)


@wp.func(inline=True)
def add_jump_estimate(tally: wp.ref[Tally], jump: int, index: int, value: float) -> None:
    """Like `add_estimate` in `score_option`, but for one jump to the option. It needs
    `guess_jumps`."""
    estimates = wp.vec4()
    estimates[jump] = weighted(tally, index, value)
    tally.jump_estimates += estimates
