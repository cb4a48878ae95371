"""A small Moses model as text files, and models as plain values that tests can compare."""

from itertools import pairwise

import torch

INI = """\
[input-factors]
0

[mapping]
0 T 0

[distortion-limit]
4

[feature]
UnknownWordPenalty
WordPenalty
PhraseDictionaryMemory name=TM num-features=2 path=table input-factor=0 output-factor=0
LexicalReordering num-features=6 type=wbe-msd-bidirectional-fe-allff path=reordering
Distortion
KENLM name=LM0 factor=0 path=lm.arpa order=2

[weight]
WordPenalty0= -1
TM= 0.2 0.3
LexicalReordering0= 0.1 0.2 0.3 0.4 0.5 0.6
Distortion0= 0.25
LM0= 0.5
"""
TABLE = """\
le ||| the ||| 0.5 0.25 ||| 0-0 ||| 2 2 1
le café ||| the coffee ||| 1 0.125 ||| 0-0 1-1 ||| 1 1 1
café ||| coffee ||| 0.75 1e-05 ||| 0-0 ||| 4 4 3
"""
REORDERING = """\
le ||| the ||| 0.6 0.2 0.2 0.2 0.2 0.6
le café ||| the coffee ||| 0.5 0.3 0.2 0.1 0.1 0.8
café ||| coffee ||| 0.1 0.2 0.7 0.3 0.3 0.4
"""
ARPA = """\
\\data\\
ngram 1=5
ngram 2=1

\\1-grams:
-3\t<unk>
-99\t<s>\t-0.5
-1\t</s>
-1\tthe\t-0.25
-2\tcoffee

\\2-grams:
-0.5\tthe coffee

\\end\\
"""


def write_moses(folder, ini=INI, table=TABLE, reordering=REORDERING, arpa=ARPA):
    folder.mkdir(exist_ok=True)
    files = {"moses.ini": ini, "table": table, "reordering": reordering, "lm.arpa": arpa}
    for name, content in files.items():
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / "moses.ini"


def listed_rules(model):
    """Sorted (source, target, scores, reordering scores, LM estimate), whatever the words' ids."""
    rules = model.rules
    sources = rules.sources(torch.arange(len(rules)))
    return sorted(
        zip(
            _phrases(sources, model.source_words.words),
            _phrases(rules.targets, model.target_words.words),
            rules.scores.tolist(),
            rules.reordering.tolist(),
            model.lm_estimates.tolist(),
            strict=True,
        )
    )


def _phrases(rows, words):
    spelt = [words[i] if i >= 0 else f"X{-i}" for i in rows.values.tolist()]
    offsets = rows.offsets.tolist()
    return [" ".join(spelt[start:end]) for start, end in pairwise(offsets)]
