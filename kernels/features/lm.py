"""A further n-gram language model, as an added feature. Its words may be word classes."""

import warp as wp

from ..lm.automaton import EMPTY_CONTEXT, SENTENCE_END, Automaton, Transition, follow
from ..lm.lookahead import Lookahead, lookahead_of
from .interface import Tally, Target, add, add_estimate, word_at

Tables = Automaton


@wp.struct
class State:
    context: int


@wp.func(inline=True)
def follow_target(lm: Automaton, state: int, target: Target) -> Transition:
    total = float(0.0)
    for place in range(target.length):
        word = follow(lm, state, word_at(target, place))
        total += word.score
        state = word.state
    return Transition(total, state)


@wp.func(inline=True)
def score_option(lm: Automaton, target: Target, tally: wp.ref[Tally]) -> None:
    add_estimate(tally, 0, follow_target(lm, EMPTY_CONTEXT, target).score)


@wp.func(inline=True)
def begin(lm: Automaton) -> State:
    return State(lm.start)


@wp.func(inline=True)
def extend(
    lm: Automaton, state: State, target: Target, span: wp.vec2i, tally: wp.ref[Tally]
) -> State:
    words = follow_target(lm, state.context, target)
    add(tally, 0, words.score)
    return State(words.state)


@wp.func(inline=True)
def finish(lm: Automaton, state: State, tally: wp.ref[Tally]) -> None:
    add(tally, 0, follow(lm, state.context, SENTENCE_END).score)


@wp.func(inline=True)
def state_key(state: State) -> wp.uint64:
    return wp.uint64(state.context)


@wp.func(inline=True)
def lookahead(lm: Automaton, state: State) -> Lookahead:
    return lookahead_of(lm, state.context)
