"""What the demo shows of a model: its translations and its speed."""

import time

from gpudec.demo.sentences import read_sentences
from gpudec.text.counting import count_words
from gpudec.translator import Translator


def show_translations(translator: Translator, source: str, target: str) -> str:
    sentences = read_sentences(source).held_out
    rows = zip(
        sentences, translator.translate(sentences), read_sentences(target).held_out, strict=True
    )
    lines = [
        f"{len(sentences)} sentences that are in neither the training nor the tuning text.",
        'Where a translation differs from the corpus\'s own, that one follows as "ref".',
    ]
    for sentence, translation, reference in rows:
        lines += ["", f"{source}   {sentence}", f"{target}   {translation.text}"]
        if translation.text != reference:
            lines.append(f"ref  {reference}")
    return "\n".join(lines)


def show_speed(translator: Translator, source: str) -> str:
    """Time the whole corpus, because the unseen sentences alone are over too soon to be timed."""
    corpus = read_sentences(source)
    translator.translate(corpus.held_out)  # Loading the kernels is no part of the speed.
    sentences = corpus.train + corpus.dev
    start = time.perf_counter()
    translator.translate(sentences)
    seconds = time.perf_counter() - start
    count, unit = count_words(sentences, source)
    threads = f"{translator.threads} thread{'s' * (translator.threads > 1)}"
    return (
        f"{count / seconds:,.0f} {unit} per second from raw text to raw text "
        f"({translator.device}, {threads}, beam {translator.settings.beam}),\n"
        f"on the {len(sentences):,} distinct training and tuning sentences: "
        f"{count:,} source {unit} in {seconds:.2f} s."
    )
