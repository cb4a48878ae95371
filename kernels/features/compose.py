"""A system's plug-in with an added feature: a plug-in again, which can take the next feature.

The code is specialised for each kind of feature, and loops over the model's features of that kind.
So two further LMs run the same kernels as one. interface.py says what a feature's module has.
"""

from types import ModuleType, SimpleNamespace
from typing import Any

import warp as wp

from ..base.batch import NONE, length_of
from ..base.bits import larger, mix
from ..base.coverage import Positions
from ..lm.lookahead import AddedLookaheads
from ..rules.options import Option
from ..search.beam import Advance, Edge, Search
from ..search.stack.expansion import Expansion, add_jump_guesses, add_lookahead
from .interface import Tally, Target, word_at
from .jumps import JumpGuesses


@wp.struct
class OptionScores:
    """What added features say of an option alone. All is weighted."""

    score: float
    estimate: float  # of the rest, after the jump that suits each feature best
    jump_losses: wp.vec4  # [jump] how far it falls under that


@wp.func(inline=True)
def open_tally(search: Search, column: int) -> Tally:
    tally = Tally()
    tally.weights = search.rules.weights
    tally.column = column
    return tally


def with_feature(plugin: Any, feature: Any, module: Any) -> SimpleNamespace:
    """Beside a plug-in's functions, the result has two that cover all its added features:

    score_option(system, search, option, slot) -> OptionScores
    describe_features(system, search, edge, is_last, features)
    """
    has_inner = not isinstance(plugin, ModuleType)
    has_lookahead = hasattr(feature, "lookahead")
    has_first_word, has_jumps = hasattr(feature, "first_word"), hasattr(feature, "guess_jumps")
    has_gaps = hasattr(plugin, "source_gaps")
    Tables, State, Inner = feature.Tables, feature.State, plugin.System
    source_span = plugin.source_span

    @wp.struct(None, module=module)
    class Instance:
        """One of the model's features of this kind."""

        tables: Tables
        ids: wp.array[wp.int32]  # see `Target`
        batch_ids: wp.array[wp.int32]
        states: wp.array[State]  # [hypothesis]
        jumps: wp.array[JumpGuesses]  # [hypothesis] if the feature guesses them
        column: int  # of its first value
        lookahead: int  # its number among the added features that have one

    @wp.struct(None, module=module)
    class System:
        inner: Inner
        instances: wp.array[Instance]
        lookaheads: AddedLookaheads
        jump_losses: wp.array[wp.vec4]  # [option] of all features, if any guesses jumps

    @wp.func(module=module, inline=True)
    def target_of(own: Instance, search: Search, option: Option) -> Target:
        rules = search.rules
        rule = wp.where(option.rule >= 0 and option.rule < rules.scores.shape[0], option.rule, NONE)
        start = wp.where(option.rule < 0, option.rule, option.word_start)
        words, no_gaps = rules.targets, wp.uint64(0)
        return Target(rule, option.word_count, start, words, own.ids, own.batch_ids, no_gaps)

    @wp.func(module=module, inline=True)
    def gaps_of_edge(system: System, search: Search, edge: Edge) -> wp.uint64:
        gaps = wp.uint64(0)
        if wp.static(has_gaps):
            gaps = plugin.source_gaps(system.inner, search, edge)
        return gaps

    @wp.func(module=module, inline=True)
    def state_after(
        system: System, search: Search, own: Instance, edge: Edge, tally: wp.ref[Tally]
    ) -> State:
        target = target_of(own, search, search.cache.options[edge.option])
        target.gaps = gaps_of_edge(system, search, edge)
        span = source_span(system.inner, search, edge)
        return feature.extend(own.tables, own.states[edge.parent], target, span, tally)

    @wp.func(module=module, inline=True)
    def keep(system: System, search: Search, own: Instance, hypothesis: int, state: State) -> None:
        own.states[hypothesis] = state
        if wp.static(has_jumps):
            tally = open_tally(search, own.column)
            own.jumps[hypothesis] = feature.guess_jumps(own.tables, state, tally)
        if wp.static(has_lookahead):
            lookahead = feature.lookahead(own.tables, state)
            system.lookaheads.contexts[hypothesis, own.lookahead] = lookahead

    @wp.func(module=module, inline=True)
    def span_of_edge(system: System, search: Search, edge: Edge) -> wp.vec2i:
        return source_span(system.inner, search, edge)

    @wp.func(module=module, inline=True)
    def score_option(system: System, search: Search, option: Option, slot: int) -> OptionScores:
        """`slot` is the option's place in the option cache, or NONE while it has none."""
        scores = OptionScores()
        if wp.static(has_inner):
            scores = plugin.score_option(system.inner, search, option, slot)
        for index in range(system.instances.shape[0]):
            own = system.instances[index]
            tally, target = open_tally(search, own.column), target_of(own, search, option)
            feature.score_option(own.tables, target, tally)
            scores.score += tally.score
            scores.estimate += tally.estimate
            if wp.static(has_jumps):
                jumps = tally.jump_estimates
                best = larger(larger(jumps[0], jumps[1]), larger(jumps[2], jumps[3]))
                scores.estimate += best
                scores.jump_losses += jumps - wp.vec4(best)
            if wp.static(has_lookahead):
                if slot != NONE:
                    first_word = int(0)
                    if wp.static(has_first_word):
                        first_word = feature.first_word(own.tables, target)
                    elif target.length > 0:
                        first_word = word_at(target, 0)
                    system.lookaheads.first_words[slot, own.lookahead] = first_word
        return scores

    @wp.func(module=module)
    def begin(system: System, search: Search, sentence: int, hypothesis: int) -> float:
        for index in range(system.instances.shape[0]):
            own = system.instances[index]
            keep(system, search, own, hypothesis, feature.begin(own.tables))
        return plugin.begin(system.inner, search, sentence, hypothesis)

    @wp.func(module=module, inline=True)
    def branches(
        system: System, search: Search, sentence: int, parent: int, length: int
    ) -> Positions:
        return plugin.branches(system.inner, search, sentence, parent, length)

    @wp.func(module=module, inline=True)
    def expand(
        system: System, search: Search, expansion: wp.ref[Expansion], covered: int, length: int
    ) -> None:
        if wp.static(has_lookahead):
            for index in range(system.instances.shape[0]):
                add_lookahead(expansion, system.lookaheads, system.instances[index].lookahead)
        if wp.static(has_jumps):
            for index in range(system.instances.shape[0]):
                guesses = system.instances[index].jumps[expansion.parent]
                add_jump_guesses(expansion, guesses)
        plugin.expand(system.inner, search, expansion, covered, length)

    @wp.func(module=module, inline=True)
    def advance(system: System, search: Search, sentence: int, covered: int, edge: Edge) -> Advance:
        after = plugin.advance(system.inner, search, sentence, covered, edge)
        for index in range(system.instances.shape[0]):
            own = system.instances[index]
            tally = open_tally(search, own.column)
            state = state_after(system, search, own, edge, tally)
            if covered == length_of(search.batch, sentence):
                feature.finish(own.tables, state, tally)
            after.delta += tally.score
            after.future_cost += tally.estimate
            after.key = mix(after.key, feature.state_key(state))
        return after

    @wp.func(module=module, inline=True)
    def commit(
        system: System, search: Search, sentence: int, covered: int, edge: Edge, hypothesis: int
    ) -> None:
        plugin.commit(system.inner, search, sentence, covered, edge, hypothesis)
        for index in range(system.instances.shape[0]):
            own = system.instances[index]
            tally = open_tally(search, own.column)
            keep(system, search, own, hypothesis, state_after(system, search, own, edge, tally))

    @wp.func(module=module)
    def describe_features(
        system: System, search: Search, edge: Edge, is_last: bool, features: wp.array[wp.float32]
    ) -> None:
        """Paths that recombine have equal states, so the parent's state serves for them all."""
        if wp.static(has_inner):
            plugin.describe_features(system.inner, search, edge, is_last, features)
        for index in range(system.instances.shape[0]):
            own = system.instances[index]
            tally = open_tally(search, own.column)
            tally.keeps_values = True
            tally.values = features
            target = target_of(own, search, search.cache.options[edge.option])
            feature.score_option(own.tables, target, tally)
            state = state_after(system, search, own, edge, tally)
            if is_last:
                feature.finish(own.tables, state, tally)

    @wp.func(module=module)
    def describe(
        system: System,
        search: Search,
        sentence: int,
        previous: Edge,
        edge: Edge,
        features: wp.array[wp.float32],
    ) -> wp.vec4i:
        return plugin.describe(system.inner, search, sentence, previous, edge, features)

    return SimpleNamespace(
        System=System,
        Instance=Instance,
        inner=plugin,
        begin=begin,
        **({"branches": branches} if hasattr(plugin, "branches") else {}),
        expand=expand,
        advance=advance,
        commit=commit,
        describe=describe,
        source_span=span_of_edge,
        source_gaps=gaps_of_edge,
        score_option=score_option,
        describe_features=describe_features,
    )
