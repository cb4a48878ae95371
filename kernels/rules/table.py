"""The rule table on the device. gpudec/model/rules.py describes the layout."""

import warp as wp

from ..base.batch import NONE
from ..features.columns import LM, PHRASE_PENALTY, REORDERING, TRANSLATION, WORD_PENALTY

NONTERMINAL = -1
ROOT = 0
STRAIGHT = 0b10_01_00  # the `nonterminal_order` of non-terminals that keep their order


@wp.struct
class Values:
    """What values.py vets rules by. All three are empty where rules are not vetted."""

    source_codes: wp.array[wp.int32]  # [source word]
    target_codes: wp.array[wp.int32]  # [target word]
    renderings: wp.array[wp.uint64]  # sorted pairs of codes, such as those of 2 and two


@wp.struct
class Rules:
    symbols: wp.array[wp.int32]  # [node]
    children: wp.array[wp.int32]  # [node + 1]
    offsets: wp.array[wp.int32]  # [node + 1] into the rules
    target_offsets: wp.array[wp.int64]  # [rule + 1]
    targets: wp.array[wp.int32]  # [target symbol]
    scores: wp.array2d[wp.float32]  # [rule, score]
    reordering: wp.array2d[wp.float32]  # [rule, 6 or 0]
    lm_estimates: wp.array[wp.float32]  # [rule]
    lm_words: wp.array[wp.int32]  # [target word]
    ngram_bonuses: wp.array[wp.uint8]  # see lm/lookahead.py
    weights: wp.array[wp.float32]  # [feature column]
    # What an LM look-ahead is worth: the positive weights of the LM and of added features with one.
    lookahead_weight: float
    values: Values
    table_limit: int
    scan_limit: int  # the table limit chooses among so many of a source side's first rules


@wp.func
def child(rules: Rules, node: int, symbol: int) -> int:
    """The node that `symbol` leads to from `node`, or NONE."""
    low = rules.children[node]
    count = rules.children[node + 1] - low
    if count == 0:
        return NONE
    while count > 1:
        half = count >> 1
        low = wp.where(rules.symbols[low + half] <= symbol, low + half, low)
        count -= half
    return wp.where(rules.symbols[low] == symbol, low, NONE)


@wp.func
def parent_of(rules: Rules, node: int) -> int:
    low, count = int(ROOT), int(node)
    while count > 1:
        half = count >> 1
        low = wp.where(rules.children[low + half] <= node, low + half, low)
        count -= half
    return low


@wp.func
def rule_count(rules: Rules, node: int) -> int:
    return rules.offsets[node + 1] - rules.offsets[node]


@wp.func
def word_count(rules: Rules, rule: int) -> int:
    """The number of terminals on a rule's target side."""
    count = int(0)
    for position in range(int(rules.target_offsets[rule]), int(rules.target_offsets[rule + 1])):
        count += wp.where(rules.targets[position] >= 0, 1, 0)
    return count


@wp.func
def target_length(rules: Rules, rule: int) -> int:
    return int(rules.target_offsets[rule + 1] - rules.target_offsets[rule])


@wp.func
def nonterminal_count(rules: Rules, rule: int) -> int:
    """The number of non-terminals, which is the same for all rules of a source side."""
    return target_length(rules, rule) - word_count(rules, rule)


@wp.func
def words_lead(rules: Rules, rule: int, count: int) -> bool:
    """Whether a rule's target side starts with `count` terminals."""
    for offset in range(count):
        if rules.targets[int(rules.target_offsets[rule]) + offset] < 0:
            return False
    return True


@wp.func
def nonterminal_order(rules: Rules, rule: int) -> int:
    """Two bits for each target non-terminal, the first lowest: its number on the source side."""
    order = int(0)
    shift = int(0)
    for position in range(int(rules.target_offsets[rule]), int(rules.target_offsets[rule + 1])):
        if rules.targets[position] < 0:
            order = order | (NONTERMINAL - rules.targets[position]) << shift
            shift += 2
    return order


@wp.func
def is_straight(order: int) -> bool:
    return order == 0 or order == (STRAIGHT & 15) or order == STRAIGHT


@wp.func
def static_score(rules: Rules, rule: int, words: int) -> float:
    """The weighted score of the features that need no context."""
    score = rules.weights[PHRASE_PENALTY]
    score -= rules.weights[WORD_PENALTY] * float(words)
    for column in range(rules.scores.shape[1]):
        score += rules.weights[TRANSLATION + column] * rules.scores[rule, column]
    return score


@wp.func
def isolated_score(rules: Rules, rule: int, nonterminals: int) -> float:
    """What the table limit ranks by: the static score and the rule's own LM estimate."""
    score = static_score(rules, rule, target_length(rules, rule) - nonterminals)
    return score + rules.weights[LM] * rules.lm_estimates[rule]


@wp.func
def orientation_scores(rules: Rules, rule: int, first_column: int) -> wp.vec3:
    """The weighted scores of the three orientations: from column 0 backward, from 3 forward."""
    scores = wp.vec3()
    if rules.reordering.shape[1] > 0:
        for orientation in range(3):
            column = first_column + orientation
            scores[orientation] = (
                rules.weights[REORDERING + column] * rules.reordering[rule, column]
            )
    return scores
