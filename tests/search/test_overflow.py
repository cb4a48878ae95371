"""A sentence that fills its share of a workspace is searched again, and no other is."""

from dataclasses import replace

import pytest

from gpudec.device import launch
from gpudec.device.runtime import CPU, choose_device
from gpudec.device.streams import own_stream
from tests.searching import decoder_for, search
from tests.toy_models import random_chart_toy, random_phrase_toy, random_sentences

TOYS = {"phrase": random_phrase_toy(0), "hiero": random_chart_toy(0, "hiero", order=3)}
# An unknown word has one translation, so only one of these sentences has many edges and paths.
SENTENCES = [["?"]] * 5 + random_sentences(1, 1, 7, 7) + [["?"]] * 6


@pytest.mark.parametrize("name", ["cpu", pytest.param("cuda", marks=pytest.mark.cuda)])
@pytest.mark.parametrize("system", TOYS)
@pytest.mark.parametrize(("workspace", "size"), [("edges", 8), ("backpointers", 12)])
def test_only_the_sentence_that_overflows_runs_again(name, system, workspace, size, monkeypatch):
    model, device, launches = TOYS[system].model(), choose_device(name), []
    expected = search(decoder_for(model, beam=12), SENTENCES, 30)
    decoder = decoder_for(model, device, beam=12)
    with own_stream(device):
        cramped = decoder.new_search()
        cramped.load(decoder.sentences_of(SENTENCES), 30)
    cramped.resize(replace(cramped.capacity, **{workspace: size}))
    decoder.new_search, before = lambda: cramped, cramped.capacity
    monkeypatch.setattr(launch, "watchers", [lambda *each: launches.append(each)])
    assert search(decoder, SENTENCES, 30) == expected
    first, *repeats = (
        shape[0] for kernel, shape in launches if kernel in ("find_paths", "find_trees")
    )
    assert (first, set(repeats)) == (len(SENTENCES), {1})
    # On a GPU every sentence would get the larger share, and one sentence is not worth that.
    assert (cramped.capacity == before) == (device != CPU)
    assert search(decoder, SENTENCES[::-1], 30) == expected[::-1]
