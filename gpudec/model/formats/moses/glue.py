"""Moses's glue grammar, of which gpudec's own glue needs only one score."""

import math
from pathlib import Path

from gpudec.errors import UserError
from gpudec.model.formats.config_lines import read_config_lines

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
        fields = [" ".join(field.split()) for field in text.split("|||")]
        source, target, score, links = [*fields, "", "", ""][:4]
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
