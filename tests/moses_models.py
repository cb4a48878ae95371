"""Small models as the text files of Moses, Joshua and cdec, and as plain values."""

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
HIERO_INI = """\
[search-algorithm]
3
[max-chart-span]
12
1000
[feature]
WordPenalty
PhraseDictionaryMemory name=TM num-features=1 path=table
PhraseDictionaryMemory name=Glue num-features=1 path=reordering
KENLM name=LM0 path=lm.arpa
[weight]
WordPenalty0= -1
TM= 0.2
Glue= 0.5
LM0= 0.5
"""
HIERO_TABLE = """\
café [X] ||| coffee [X] ||| 1
le [X][X] [X] ||| the [X][X] [X] ||| 1 ||| 0-0 1-1
[X][X] de [X][X] [X] ||| [X][X] [X][X] [X] ||| 1 ||| 0-1 2-0 ||| 1 1 1
[X][X] et [X][X] [X] ||| [X][X] and [X][X] [X] ||| 1 ||| 2-2 1-1 0-0
"""
GLUE = """\
<s> [X] ||| <s> [S] ||| 1 ||| ||| 0
[X][S] </s> [X] ||| [X][S] </s> [S] ||| 1 ||| 0-0 ||| 0
[X][S] [X][X] [X] ||| [X][S] [X][X] [S] ||| 2.718 ||| 0-0 1-1 ||| 0
"""
JOSHUA = """\
[X] ||| café ||| coffee ||| 1 0.5
[X] ||| le [X,1] ||| the [X,1] ||| 2 0 ||| 0-0
[X] ||| [X,1] de [X,2] ||| [X,2] [X,1] ||| 3 1e-1
[X] ||| [X,2] et [X,1] ||| [X,2] and [X,1] ||| 4
"""
CDEC = """\
[X] ||| café ||| coffee ||| EgivenF=1 Count=0.5
[X] ||| le [X] ||| the [1] ||| EgivenF=2
[X] ||| [X,1] de [X,2] ||| [2] [1] ||| Count=0.1 EgivenF=3
[X] ||| [X] et [X] ||| [1] and [2] ||| EgivenF=4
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
