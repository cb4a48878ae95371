"""The word links of a translation, by a plain walk through its derivation as `jsonl` shows it."""

import re

_NONTERMINAL = re.compile("X[123]")


def derivation_links(derivation, rule_links):
    """The sorted (source position, target position) pairs.

    `rule_links(source words, target words)` gives a rule's own, counted among its words.
    """
    steps, links, written = iter(derivation), [], []

    def visit(step):
        inner = {position for span in step.get("gaps", []) for position in range(*span)}
        positions = [position for position in range(*step["span"]) if position not in inner]
        places = []
        for symbol in step["target"].split():
            if inner and _NONTERMINAL.fullmatch(symbol):
                visit(next(steps))
            else:
                places.append(len(written))
                written.append(symbol)
        if "links" in step:
            links.extend(
                (j, places[i])
                for j, i in zip(positions, step["links"], strict=True)
                if i is not None
            )
        elif "step" in step:
            links.extend([(positions[0], len(written) - 1)] * (step["step"] != "null"))
        elif positions and places:
            source = [
                w for w in step["source"].split() if not (inner and _NONTERMINAL.fullmatch(w))
            ]
            own = rule_links(source, [written[place] for place in places])
            links.extend((positions[j], places[i]) for j, i in own)

    for step in steps:
        visit(step)
    return sorted(links, key=lambda link: link[::-1])
