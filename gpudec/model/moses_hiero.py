"""Moses's Hiero rules, `a [X][X] [X] ||| [X][X] b [X] ||| scores ||| links`, and its glue."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import torch

from gpudec.errors import UserError
from gpudec.model.config_lines import read_config_lines
from gpudec.model.moses_lines import Pairs
from gpudec.model.ragged import Ragged
from gpudec.model.rules import GAP
from gpudec.model.token_block import TokenBlock

NON_TERMINAL = "[X][X]"
LEFT_SIDE = "[X]"
_CHART_GAPS = 2

_GLUE_RULES = (
    "<s> [X] ||| <s> [S] ||| {} ||| 0-0",
    "[X][S] </s> [X] ||| [X][S] </s> [S] ||| {} ||| 0-0 1-1",
    "[X][S] [X][X] [X] ||| [X][S] [X][X] [S] ||| {} ||| 0-0 1-1",
)


def glue_grammar(score: float) -> str:
    values = (1, 1, math.exp(score))
    return "".join(f"{rule.format(v)}\n" for rule, v in zip(_GLUE_RULES, values, strict=True))


def read_glue_score(path: Path, encoding: str | None) -> float:
    """The log score of S -> S X, in a file that has Moses's three glue rules and no others."""
    sides = [" ".join(rule.split(" ||| ")[:2]) for rule in _GLUE_RULES]
    cure = "use the glue grammar that Moses's training writes, or that of gpudec export"
    scores: dict[int, float] = {}
    for line, text in enumerate(read_config_lines(path, encoding), 1):
        if not text.strip():
            continue
        source, target, score, links, *_ = [" ".join(f.split()) for f in text.split("|||")] + [
            ""
        ] * 3
        try:
            number, value = sides.index(f"{source} {target}"), math.log(float(score))
        except ValueError:
            raise UserError(f"this is none of the three glue rules: {cure}", path, line) from None
        is_usual = math.isfinite(value) and links == "0-0 1-1" if number == 2 else value == 0
        if not is_usual or number in scores:
            raise UserError(f"this glue rule is repeated or changed: {cure}", path, line)
        scores[number] = value
    if len(scores) < len(sides):
        raise UserError(f"one of the three glue rules is missing: {cure}", path)
    return scores[2]


def refuse_rows(is_bad: np.ndarray, message: str, path: Path, lines: np.ndarray) -> None:
    if is_bad.any():
        raise UserError(message, path, int(lines[is_bad.argmax()]))


def without_left_sides(pairs: Pairs, path: Path) -> Pairs:
    def stripped(side: TokenBlock) -> TokenBlock:
        message = (
            f"each side of a Hiero rule ends with {LEFT_SIDE}: use a grammar with that one label"
        )
        refuse_rows(np.diff(side.offsets) == 0, message, path, pairs.lines)
        ends = side.offsets[1:] - 1
        is_other = pc.not_equal(side.tokens.take(ends), LEFT_SIDE).to_numpy(zero_copy_only=False)
        refuse_rows(is_other, message, path, pairs.lines)
        kept = np.ones(len(side.tokens), bool)
        kept[ends] = False
        return TokenBlock(side.tokens.filter(kept), side.offsets - np.arange(len(side.offsets)))

    return replace(pairs, sources=stripped(pairs.sources), targets=stripped(pairs.targets))


def gap_places(sides: Ragged) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each gap's place among the values, its row, and its number in the row."""
    places = np.flatnonzero(sides.values.numpy() < 0)
    rows = sides.offsets.numpy().searchsorted(places, "right") - 1
    return places, rows, np.arange(len(rows)) - rows.searchsorted(rows)


def check_gaps(sources: Ragged, targets: Ragged, path: Path, lines: np.ndarray) -> None:
    """Refuse rules that the search could never match."""
    places, rows, _ = gap_places(sources)
    counts = np.bincount(rows, minlength=len(sources))
    others = np.bincount(gap_places(targets)[1], minlength=len(sources))
    touching = np.zeros(len(sources), bool)
    touching[rows[1:][(np.diff(places) == 1) & (np.diff(rows) == 0)]] = True
    for is_bad, seen in (
        (counts > _CHART_GAPS, f"this rule has more than {_CHART_GAPS} non-terminals"),
        (counts != others, "the sides of this rule differ in their number of non-terminals"),
        (touching, "two non-terminals touch on this rule's source side"),
        ((counts > 0) & (counts == sources.lengths().numpy()), "this rule has no source word"),
    ):
        refuse_rows(is_bad, f"{seen}: remove it, or extract without such rules", path, lines)


def number_gaps(sources: Ragged, targets: Ragged, pairs: Pairs, path: Path) -> None:
    """Give each target gap, in place, the number of the source gap that it is linked to."""
    check_gaps(sources, targets, path, pairs.lines)
    source_places, rows, numbers = gap_places(sources)
    target_places = gap_places(targets)[0]
    seconds = np.flatnonzero(numbers == 1)
    rows = rows[seconds]
    assert pairs.links is not None
    links = pairs.links.take(rows)

    def has_link(source: int, target: int) -> np.ndarray:
        ends = (
            pa.array(places[seconds - 1 + gap] - side.offsets.numpy()[rows]).cast(pa.string())
            for places, gap, side in (
                (source_places, source, sources),
                (target_places, target, targets),
            )
        )
        tokens = pc.split_pattern(links, " ")
        owners = pc.list_parent_indices(tokens).to_numpy()
        wanted = pc.binary_join_element_wise(*ends, "-").take(owners)
        found = pc.equal(tokens.flatten(), wanted).to_numpy(zero_copy_only=False)
        return np.bincount(owners[found], minlength=len(rows)) > 0

    is_straight, is_inverted = has_link(0, 0) & has_link(1, 1), has_link(0, 1) & has_link(1, 0)
    message = "the links after the scores must pair the non-terminals, as 0-2 2-0 does: add them"
    refuse_rows(is_straight == is_inverted, message, path, pairs.lines[rows])
    targets.values[torch.from_numpy(target_places[seconds - is_inverted])] = GAP - 1


def gap_links(sources: Ragged, targets: Ragged) -> tuple[pa.Array, np.ndarray]:
    """The links between each rule's non-terminals, and their offsets by rule."""
    source_places, rows, numbers = gap_places(sources)
    target_places = gap_places(targets)[0]
    partners = np.arange(len(rows)) - numbers + GAP - targets.values.numpy()[target_places]
    ends = (
        pa.array(places - side.offsets.numpy()[rows]).cast(pa.large_string())
        for places, side in ((source_places[partners], sources), (target_places, targets))
    )
    links = pc.binary_join_element_wise(*ends, pa.scalar("-", pa.large_string()))
    return links, rows.searchsorted(np.arange(len(sources) + 1))
