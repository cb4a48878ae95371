"""Well-formed nests of tags, at random."""

import re

TAG = re.compile(r"<[^<>]*>")
INLINE = ("a", "b", "i", "span", "g")


def nest_of_tags(words, generator, pairs=(*INLINE, "p"), singles=("br", "img", "x")):
    """The words, with pairs of tags around any runs of them, and single tags between them."""
    parts, open_names = [], []

    def add_tags(closes):
        while generator.random() < 0.5:
            if open_names and generator.random() < closes:
                parts.append(f"</{open_names.pop()}>")
            elif singles and generator.random() < 0.2:
                parts.append(f'<{generator.choice(singles)} id="{len(parts)}"/>')
            else:
                open_names.append(generator.choice(pairs))
                parts.append(f'<{open_names[-1]} id="{len(parts)}">')

    for place, word in enumerate(words):
        parts.append(" " if place else "")
        add_tags(closes=0.1)
        parts.append(word)
        add_tags(closes=0.9)
    return "".join(parts + [f"</{name}>" for name in reversed(open_names)])
