"""The noisy-channel systems: IBM Model 4 and chunks (Watanabe et al. 2003)."""

from dataclasses import replace

from gpudec.kernels.systems.channel import COLUMNS
from gpudec.model.word_table import LEXICON
from gpudec.systems.channel.settings import ChannelSettings, ChunkSettings, Model4Settings
from gpudec.systems.channel.tables.chunk import CHUNK_TABLES
from gpudec.systems.channel.tables.chunk_words import CHUNK_WORDS
from gpudec.systems.channel.tables.model4 import MODEL4, SCORES
from gpudec.systems.channel.tables.rule_checks import check_cepts, check_examples
from gpudec.systems.system import System, Training

_TRAINING = Training(
    stages="gpudec.systems.channel.train.stages:plan_stages",
    sections={"channel": ChannelSettings},
    flags=("--src-tags", "--tgt-tags"),
)

SYSTEMS = [
    System(
        name="model4",
        features=("translation", "null_words", "distortion", "lm", "word_penalty", "unknown_word"),
        takes_added_features=True,
        columns=COLUMNS,
        parts=(LEXICON, MODEL4),
        check_rules=check_cepts,
        settings=Model4Settings,
        decoding="gpudec.systems.channel.model4:DECODING",
        training=replace(_TRAINING, translation_scores=len(SCORES)),
    ),
    System(
        name="chunk",
        features=(
            *("head", "chunk", "fertility", "deletion", "insertion"),
            *("lexicon", "reorder", "chunk_reorder", "example"),
            *("lm", "word_penalty", "unknown_word", "phrase_penalty"),
        ),
        takes_added_features=True,
        columns=COLUMNS,
        parts=(CHUNK_TABLES, CHUNK_WORDS),
        check_rules=check_examples,
        settings=ChunkSettings,
        decoding="gpudec.systems.channel.chunk:DECODING",
        training=_TRAINING,
    ),
]
