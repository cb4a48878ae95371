"""The tables that Moses made from the same links of the Tanaka Corpus. Run with -s for figures."""

import gzip

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pytest
import torch

from gpudec.model.formats.moses.links import TableLinks
from gpudec.train.align.pharaoh import read_links
from gpudec.train.data.corpus import AlignedCorpus
from gpudec.train.data.encoding import encode_rows
from gpudec.train.data.inputs import read_text
from gpudec.train.extract import ExtractSettings, count_rules
from tests.train.extract.pairs import table_of

MOSES_HIERO_RULES = 5_274_873
SIX_DIGITS = 1e-5  # Moses prints that many
LEXICON_ROUNDING = 0.01  # Moses's lexicon has 7 decimal places, and its entries go down to 1e-5


@pytest.fixture(scope="module")
def tanaka(shared_data):
    folder = shared_data / "tanaka"
    texts = [read_text(folder / f"train.{side}.xz", None) for side in ("ja", "en")]
    links = read_links(read_text(folder / "train.ja-en.links.xz", None), *texts)
    (source, source_words), (target, target_words) = (encode_rows(map(str.split, t)) for t in texts)
    return AlignedCorpus(source, target, links, source_words, target_words)


def read_fields(path):
    """A function from a field's number to that field of every line."""
    text = pa.array([gzip.decompress(path.read_bytes()).rstrip(b"\n")]).cast(pa.string())
    fields = pc.split_pattern(pc.split_pattern(text, "\n").flatten(), " ||| ")
    return lambda number: pc.list_element(fields, number)


def numbers(field):
    return (
        pc.split_pattern(field, " ").flatten().cast(pa.float64()).to_numpy().reshape(len(field), -1)
    )


def spelled(rows, vocabulary):
    words = pa.array(vocabulary.words).take(rows.values.numpy())
    return pc.binary_join(pa.LargeListArray.from_arrays(rows.offsets.numpy(), words), " ")


def test_phrase_table_is_moses(shared_data, tanaka, tmp_path):
    table = table_of(tanaka, ExtractSettings(), tmp_path)
    sides = table.sources(torch.arange(len(table))), table.targets
    sources = spelled(sides[0], tanaka.source_words)
    ours = pc.binary_join_element_wise(sources, spelled(table.targets, tanaka.target_words), "\t")
    phrases = read_fields(shared_data / "tanaka/moses/phrase-table.gz")
    orientations = read_fields(shared_data / "tanaka/moses/reordering-table.gz")
    assert phrases(0) == orientations(0) and phrases(1) == orientations(1)
    rules = pc.index_in(pc.binary_join_element_wise(phrases(0), phrases(1), "\t"), ours)
    assert rules.null_count == 0
    rules = rules.to_numpy()
    assert len(rules) == len(table) and np.bincount(rules).max() == 1

    errors = table.scores.numpy()[rules] - np.log(numbers(phrases(2)))
    reordering_errors = table.reordering.numpy()[rules] - np.log(numbers(orientations(2)))
    assert abs(errors[:, ::2]).max() < SIX_DIGITS
    assert abs(reordering_errors).max() < SIX_DIGITS

    # We take the best alignment and Moses the commonest, which is the same for a pair seen once.
    lexical, once = errors[:, 1::2], numbers(phrases(4))[:, 2] == 1
    assert abs(lexical[once]).max() < LEXICON_ROUNDING
    assert lexical.min() > -LEXICON_ROUNDING
    higher = (lexical > LEXICON_ROUNDING).any(1)
    assert 0 < higher.mean() < 0.02

    # Each takes a pair's commonest links, and has its own way to break a tie.
    links = TableLinks.of_rules(*sides, table.links.numpy()).fields(*sides).take(rules)
    differ = pc.not_equal(links, phrases(3).cast(links.type)).to_numpy(zero_copy_only=False)
    assert not differ[once].any() and differ.mean() < 0.01
    print(f"\n{differ.sum():,} pairs with other links")
    print(f"\n{len(table):,} pairs, {higher.sum():,} with a higher lexical weight")
    for kind in (errors[:, ::2], reordering_errors, lexical[once]):
        print(f"largest difference: {abs(kind).max():.1e}")


def test_hierarchical_grammar_is_as_large_as_moses(tanaka):
    assert sum(count_rules(tanaka, ExtractSettings("hierarchical"))) == MOSES_HIERO_RULES
