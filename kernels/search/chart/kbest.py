"""The best derivations with distinct strings in the recombined chart.

This is the lazy algorithm of Huang and Chiang (2005), with repeated strings dropped at every
hypothesis. A tree is a derivation of one hypothesis. A node holds a hypothesis's list of distinct
trees so far, and a heap of those that may come next.
"""

import warp as wp

from ... import MODULE_OPTIONS
from ...base.batch import BACKPOINTERS, NONE, length_of, report_full_share
from ...base.bits import FIRST_MULTIPLIER, low_half, mix, pair, ranking
from ...lm.automaton import SENTENCE_END, follow
from ...rules.match_gapped import span_of
from ...rules.options import Option, recorded_rule
from ..beam import Edge, Search
from ..nbest import Paths, clear_paths, first_sight, next_in_edge, record_rule
from .cells import (
    Cell,
    Chart,
    cell_at,
    cell_holding,
    child_of,
    lm_word_of,
    piece_at,
    second_child,
    target_of,
)

wp.set_module_options(MODULE_OPTIONS)

UNKNOWN = -2  # the tree after this one has not been looked for yet
_MOST_PER_ROUND = 3  # trees that one round of the search adds


@wp.struct
class Tree:
    hypothesis: int
    edge: Edge
    children: wp.vec2i  # trees, in source order; NONE for a child's best, until it is looked up
    score: float
    derivation_hash: int
    next: int  # the next distinct tree of the hypothesis, NONE or UNKNOWN
    below: wp.vec2i  # in the skew heap
    words: int
    steps: int
    spelling: wp.uint64  # a polynomial hash of the words
    shift: wp.uint64  # its base to the power of `words`


@wp.struct
class Node:
    first: int  # tree, or UNKNOWN
    last: int
    heap: int
    taken: int  # the tree last taken from the heap, until its successors are in it
    caller: int  # the node that waits for this one's next tree


@wp.struct
class Forest:
    trees: wp.array[Tree]  # [token * capacity]
    nodes: wp.array[Node]  # [token * capacity] a node has the index of its first tree


@wp.func
def new_tree(hypothesis: int, edge: Edge, score: float, derivation_hash: int) -> Tree:
    none = wp.vec2i(NONE, NONE)
    one = wp.uint64(1)
    return Tree(
        hypothesis, edge, none, score, derivation_hash, UNKNOWN, none, 0, 1, wp.uint64(0), one
    )


@wp.func
def tree_ranking(forest: Forest, tree: int) -> wp.uint64:
    return ranking(forest.trees[tree].score, forest.trees[tree].derivation_hash)


@wp.func
def meld(forest: Forest, one: int, other: int) -> int:
    """The top of the skew heap that holds the trees of two."""
    top = int(NONE)
    above = int(NONE)
    while one != NONE or other != NONE:
        if one == NONE or (
            other != NONE and tree_ranking(forest, other) > tree_ranking(forest, one)
        ):
            held = int(one)
            one = other
            other = held
        if above == NONE:
            top = one
        else:
            forest.trees[above].below = wp.vec2i(one, forest.trees[above].below[0])
        if other == NONE:
            break
        above = one
        one = forest.trees[above].below[1]
    return top


@wp.func
def add_candidate(forest: Forest, node: int, slot: int, tree: Tree) -> int:
    forest.trees[slot] = tree
    forest.nodes[node].heap = meld(forest, forest.nodes[node].heap, slot)
    return slot + 1


@wp.func
def open_node(search: Search, chart: Chart, forest: Forest, hypothesis: int, slot: int) -> None:
    best = search.stacks.hypotheses[hypothesis]
    forest.trees[slot] = new_tree(hypothesis, best.edge, best.score, best.derivation_hash)
    forest.nodes[slot] = Node(UNKNOWN, NONE, slot, NONE, NONE)
    chart.nodes[hypothesis] = slot


@wp.func
def has_best(chart: Chart, forest: Forest, hypothesis: int) -> bool:
    if hypothesis == NONE:
        return True
    return (
        chart.nodes[hypothesis] != NONE and forest.nodes[chart.nodes[hypothesis]].first != UNKNOWN
    )


@wp.func
def varies(chart: Chart, tree: Tree, child: int) -> bool:
    """The first child moves on only while the second is at its best, so no tree is made twice."""
    if tree.children[child] == NONE:
        return False
    return (
        child == 1
        or tree.children[1] == NONE
        or tree.children[1] == chart.nodes[second_child(tree.edge)]
    )


@wp.func
def awaited(chart: Chart, forest: Forest, node: Node) -> int:
    """A hypothesis whose next tree has to be found before this node can go on, or NONE."""
    for child in range(2):
        if node.taken != NONE:
            tree = forest.trees[node.taken]
            if varies(chart, tree, child) and forest.trees[tree.children[child]].next == UNKNOWN:
                return child_of(tree.edge, child)
        elif node.heap != NONE:
            hypothesis = child_of(forest.trees[node.heap].edge, child)
            if not has_best(chart, forest, hypothesis):
                return hypothesis
    return NONE


@wp.func
def add_successors(search: Search, chart: Chart, forest: Forest, node: int, slot: int) -> int:
    """Queue the trees that follow the one last taken, and return the next free slot."""
    taken = forest.nodes[node].taken
    tree = forest.trees[taken]
    forest.nodes[node].taken = NONE
    is_best_in_edge = bool(True)
    for child in range(2):
        old = tree.children[child]
        if old != NONE and old != chart.nodes[child_of(tree.edge, child)]:
            is_best_in_edge = False
        if varies(chart, tree, child) and forest.trees[old].next != NONE:
            new = forest.trees[old].next
            score = tree.score - (forest.trees[old].score - forest.trees[new].score)
            derivation_hash = low_half(mix(wp.uint64(0), pair(tree.derivation_hash, child)))
            successor = new_tree(tree.hypothesis, tree.edge, score, derivation_hash)
            successor.children = wp.vec2i(
                wp.where(child == 0, new, tree.children[0]),
                wp.where(child == 1, new, tree.children[1]),
            )
            slot = add_candidate(forest, node, slot, successor)
    if is_best_in_edge:
        index = next_in_edge(search.stacks, tree.hypothesis, tree_ranking(forest, taken))
        if index != NONE:
            in_edge = search.stacks.in_edges[index]
            following = new_tree(
                tree.hypothesis, in_edge.edge, in_edge.score, in_edge.derivation_hash
            )
            slot = add_candidate(forest, node, slot, following)
    return slot


@wp.func
def spell(search: Search, chart: Chart, forest: Forest, tree: Tree) -> Tree:
    target = target_of(search, tree.edge)
    for place in range(target.count):
        piece = piece_at(search, tree.edge, target, place)
        part = Tree()
        if piece.child == NONE:
            word = piece.word
            if word < 0:
                word = search.batch.spellings[~word]
            part.words = 1
            part.spelling = mix(wp.uint64(0), wp.uint64(word))
            part.shift = FIRST_MULTIPLIER
        else:
            if tree.children[piece.child] == NONE:
                tree.children[piece.child] = chart.nodes[child_of(tree.edge, piece.child)]
            part = forest.trees[tree.children[piece.child]]
        tree.words += part.words
        tree.steps += part.steps
        tree.spelling = tree.spelling * part.shift + part.spelling
        tree.shift = tree.shift * part.shift
    return tree


@wp.func
def take_best(
    search: Search, chart: Chart, forest: Forest, paths: Paths, node: int, base: int, capacity: int
) -> bool:
    """Take a tree from the heap, and tell whether the node's list has grown or ended."""
    own = forest.nodes[node]
    top = own.heap
    if top != NONE:
        tree = spell(search, chart, forest, forest.trees[top])
        forest.trees[top] = tree
        forest.nodes[node].heap = meld(forest, tree.below[0], tree.below[1])
        forest.nodes[node].taken = top
        key = mix(mix(wp.uint64(0), tree.spelling), pair(tree.words, tree.hypothesis))
        if not first_sight(paths, base, capacity, key):
            return False
    if own.last == NONE:
        forest.nodes[node].first = top
    else:
        forest.trees[own.last].next = top
    forest.nodes[node].last = top
    return True


@wp.kernel
def find_trees(search: Search, chart: Chart, forest: Forest, paths: Paths) -> None:
    sentence = wp.tid()
    length = length_of(search.batch, sentence)
    base = search.batch.offsets[sentence] * paths.capacity
    capacity = length * paths.capacity
    clear_paths(paths, sentence, base, capacity)
    goal = cell_at(search, chart, sentence, 0, length, chart.labels - 1).index
    if goal == NONE or search.stacks.sizes[goal] == 0:
        return  # a workspace was full, and the batch will run again
    open_node(search, chart, forest, goal * search.stacks.beam, base)
    node = int(base)
    slot = base + 1
    while slot + _MOST_PER_ROUND <= base + capacity:
        hypothesis = awaited(chart, forest, forest.nodes[node])
        if hypothesis != NONE:
            if chart.nodes[hypothesis] == NONE:
                open_node(search, chart, forest, hypothesis, slot)
                slot += 1
            forest.nodes[chart.nodes[hypothesis]].caller = node
            node = chart.nodes[hypothesis]
        elif forest.nodes[node].taken != NONE:
            slot = add_successors(search, chart, forest, node, slot)
        elif take_best(search, chart, forest, paths, node, base, capacity):
            if node != base:
                node = forest.nodes[node].caller
                continue
            tree = forest.nodes[node].last
            if tree == NONE:
                return
            path = sentence * paths.wanted + paths.found[sentence]
            paths.heads[path] = tree
            paths.scores[path] = forest.trees[tree].score
            paths.word_counts[path] = forest.trees[tree].words
            paths.step_counts[path] = forest.trees[tree].steps
            paths.found[sentence] = paths.found[sentence] + 1
            if paths.found[sentence] == paths.wanted:
                return
    report_full_share(search.batch, sentence, BACKPOINTERS, paths.capacity + 1)


@wp.func
def record_step(
    search: Search,
    chart: Chart,
    forest: Forest,
    paths: Paths,
    cell: Cell,
    step: int,
    kind: int,
    features: wp.array[wp.float32],
) -> None:
    """Write a tree's own words and shared features, and leave its children in their steps.

    The step is the rule, then 16-bit fields: the span, the kind, and the non-terminals in target
    order.
    """
    tree = forest.trees[paths.steps[step][0]]
    word = int(paths.steps[step][1])
    later = step + 1
    nonterminals = int(0)
    option = Option()
    target = target_of(search, tree.edge)
    for place in range(target.count):
        piece = piece_at(search, tree.edge, target, place)
        if piece.child == NONE:
            first = search.batch.offsets[cell.sentence]
            paths.words[word] = wp.where(piece.word < 0, piece.word + first, piece.word)
            word += 1
            option.word_count += 1
        else:
            child = forest.trees[tree.children[piece.child]]
            paths.steps[later] = wp.vec4i(tree.children[piece.child], word, 0, 0)
            nonterminal = cell_holding(search, chart, cell.sentence, child.hypothesis)
            nonterminals = nonterminals | span_of(nonterminal.start, nonterminal.end) << wp.where(
                nonterminals == 0, 0, 16
            )
            word += child.words
            later += child.steps
    recorded = int(tree.edge.option)
    if tree.edge.option >= 0:
        option.rule = target.rule
        if target.rule < 0:
            option = search.cache.options[tree.edge.option]
        record_rule(search.rules, option, features)
        recorded = recorded_rule(option)
    span = span_of(cell.start, cell.end)
    paths.steps[step] = wp.vec4i(recorded, span | kind << 16, nonterminals, 0)


@wp.func
def sentence_score(search: Search, paths: Paths, sentence: int, start: int, end: int) -> float:
    """The LM score of a finished translation, word by word."""
    total = float(0.0)
    state = int(search.lm.start)
    for place in range(start, end):
        word = paths.words[place]
        word -= wp.where(word < 0, search.batch.offsets[sentence], 0)
        step = follow(search.lm, state, lm_word_of(search, word))
        total += step.score
        state = step.state
    return total + follow(search.lm, state, SENTENCE_END).score
