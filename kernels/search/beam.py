"""The data of the stack search, and the functions that a system calls on it.

Stack n of a sentence holds the hypotheses that cover n source words. An edge extends a parent
hypothesis by an option; its `move` is the system's own note of where the option applies.
"""

import warp as wp

from ..base.batch import Batch
from ..lm.automaton import Automaton
from ..rules.options import OptionCache
from ..rules.table import Rules

LISTED, SCORED = range(2)
# Early pruning drops most listed edges, so there are places to score only one in so many.
LISTED_PER_SCORED = 4


@wp.struct
class Edge:
    parent: int
    move: int
    option: int


@wp.struct
class ListedEdge:
    edge: Edge
    bin: int  # of its estimate, which needs no LM look-up


@wp.struct
class Hypothesis:
    score: float
    priority: float  # the score plus an estimate of what is still to come
    lm_state: int
    derivation_hash: int  # a hash of the derivation: it breaks ties, whatever the order of work
    edge: Edge  # the best edge into it
    in_edges: int  # the list of all edges into it, or NONE when no n-best list is wanted


@wp.struct
class ScoredEdge:
    hypothesis: Hypothesis
    bucket: int  # in the recombination table
    next_in_bin: int


@wp.struct
class InEdge:
    edge: Edge
    score: float
    derivation_hash: int
    next: int


@wp.struct
class Advance:
    """What a system says about the hypothesis that an edge leads to."""

    delta: float  # the weighted score of the system's own features
    future_cost: float  # an estimate of the score still to come
    key: wp.uint64  # a hash of everything but the LM state that the future depends on


@wp.struct
class Stacks:
    hypotheses: wp.array[Hypothesis]  # [stack * beam + slot]
    sizes: wp.array[wp.int32]  # [stack]
    best: wp.array[wp.uint32]  # [stack] the best priority, as `bits.ordered`
    listed: wp.array2d[ListedEdge]  # [row, edge]
    scored: wp.array2d[ScoredEdge]  # [row, edge]
    counts: wp.array2d[wp.int32]  # [row, LISTED or SCORED]
    edge_bins: wp.array2d[wp.int32]  # [row, bin] counts of listed edges
    winner_bins: wp.array2d[wp.int32]  # [row, bin] counts of recombination's winners
    winner_lists: wp.array2d[wp.int32]  # [row, bin] the last winner added
    keys: wp.array2d[wp.uint64]  # [row, bucket] recombination table; 0 is free
    rankings: wp.array2d[wp.uint64]  # [row, bucket] the best edge with that key
    in_edge_lists: wp.array2d[wp.int32]  # [row, bucket] 1 + the last incoming edge with that key
    in_edges: wp.array[InEdge]  # [edge] empty when no n-best list is wanted
    in_edge_count: wp.array[wp.int32]  # [1]
    beam: int  # hypotheses kept in a stack
    edge_limit: int  # edges scored with the LM for a stack; a tie at the boundary adds more
    threshold: float
    bin_scale: float


@wp.struct
class Search:
    batch: Batch
    rules: Rules
    lm: Automaton
    cache: OptionCache
    stacks: Stacks


@wp.struct
class ThreadContext:
    """A thread at work on a stack."""

    sentence: int
    row: int  # of the scratch space; sentences that run one after another share one
    queue: int  # the row of the scratch space that is its warp's own
    thread: int
    threads: int
    covered: int
    stack: int


@wp.func
def stack_of(batch: Batch, sentence: int, covered: int) -> int:
    return batch.offsets[sentence] + sentence + covered


@wp.func
def lookahead_weight(search: Search) -> float:
    return search.rules.lookahead_weight
