"""From a moses.ini and the files it names to a model."""

import logging
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any, Self

import torch

from gpudec.errors import UserError
from gpudec.model.assemble import assemble
from gpudec.model.features import feature_class
from gpudec.model.formats.arpa import read_arpa
from gpudec.model.formats.moses.escape import unescape
from gpudec.model.formats.moses.ini import MosesIni, read_ini
from gpudec.model.formats.moses.tables import TableFormat, read_tables
from gpudec.model.formats.release import release_freed_memory
from gpudec.model.formats.systems import HIERARCHICAL
from gpudec.model.lm.language_model import LanguageModel
from gpudec.model.lm.ngrams import MARKS, Level, Ngrams, spell
from gpudec.model.model import Model
from gpudec.model.store.description import DAMAGED, described_fields, is_file_name, read_document
from gpudec.model.vocabulary import Vocabulary

logger = logging.getLogger(__name__)

INI = "moses.ini"
SIDECAR = "gpudec.json"
SIDECAR_FORMAT = "gpudec-moses-export"
# In a model's provenance: its words are spelt as Moses's files had them, so an export keeps them.
MOSES_SPELLING = "moses_spelling"


@dataclass(frozen=True)
class MosesModel:
    """A Moses model of which only the small files have been read."""

    ini: MosesIni
    form: TableFormat
    described: dict[str, Any]  # fields of the model, from an export's sidecar

    @classmethod
    def open(cls, path: Path, encoding: str | None = None) -> Self:
        ini = read_ini(path / INI if path.is_dir() else path, encoding)
        described: dict[str, Any] = {"search": {}, "search_file": ini.path, "provenance": {}}
        escaped = False
        if (sidecar := ini.path.with_name(SIDECAR)).exists():
            document = read_sidecar(sidecar)
            described = described_fields(document, sidecar, document["files"])
            escaped = document["escaped"]
        if ini.unused:
            unused = ", ".join(ini.unused)
            logger.info("%s: not used, as they only steer Moses itself: %s", ini.path, unused)
        size = ini.features["translation"].size
        form = TableFormat(
            size, ini.factor_delimiter, escaped, encoding, ini.system == HIERARCHICAL
        )
        return cls(ini, form, described)

    def read_large_files(self) -> Model:
        """A model that has the tensors, and awaits `complete`."""
        files = self.ini.files
        # The language model goes first, because a binary one is refused at a glance.
        lm = LanguageModel.build(self._ngrams(files["lm"]) if "lm" in files else _no_ngrams())
        further_lm: Any = feature_class("lm")
        further = {
            name: further_lm.of(LanguageModel.build(self._ngrams(files[name])))
            for name in self.ini.further_lms
        }
        release_freed_memory()
        tables = read_tables(files["translation"], files.get("reordering"), self.form)
        return assemble(self.ini.system, *tables, lm, self.ini.weights, features=further)

    def complete(self, model: Model) -> Model:
        """The model with all that the small files say."""
        ini = self.ini
        for name, lm in word_lms(model).items():
            if (line := ini.features.get(name)) and line.number("order", lm.order) < lm.order:
                logger.warning(
                    "%s, line %d: order= is not used; as in Moses, all %d orders of the file count",
                    *(ini.path, line.line, lm.order),
                )
        origin = {"imported_from": str(ini.path.resolve()), MOSES_SPELLING: not self.form.escaped}
        fields: dict[str, Any] = self.described | {
            "weights": ini.weights,
            "search": self.described["search"] | ini.search,
            "moses_names": {name: feature.name for name, feature in ini.features.items()},
            "provenance": self.described["provenance"] | origin,
        }
        return replace(model, **fields)

    def _ngrams(self, path: Path) -> Ngrams:
        ngrams = read_arpa(path, self.form.encoding)
        if not self.form.escaped:
            return ngrams
        words = [*MARKS, *spell(map(unescape, ngrams.words.words[len(MARKS) :]))]
        if len(set(words)) < len(words):
            seen = "a word is listed both escaped and not"
            raise UserError(f"{seen}: escape all of the text that it is trained on", path)
        return replace(ngrams, words=Vocabulary(words))


def import_moses(path: str | PathLike[str], encoding: str | None = None) -> Model:
    """Read a moses.ini, or the one in a folder, and all its files. No cache is involved."""
    moses = MosesModel.open(Path(path), encoding)
    return moses.complete(moses.read_large_files())


def word_lms(model: Model) -> dict[str, LanguageModel]:
    """The main LM and the further LMs over words, which are all that a KENLM line can name."""
    further: dict[str, Any] = {name: f for name, f in model.features.items() if f.kind() == "lm"}
    return {"lm": model.lm} | {name: own.lm for name, own in further.items() if not own.classes}


def read_sidecar(path: Path) -> dict[str, Any]:
    document = read_document(path, SIDECAR_FORMAT, {"escaped": bool, "files": list})
    if not all(map(is_file_name, document["files"])):
        raise UserError(f'"files" names something that is no file of this folder: {DAMAGED}', path)
    return document


def _no_ngrams() -> Ngrams:
    """A model in which every word scores 0."""
    words = torch.arange(len(MARKS), dtype=torch.int32)
    level = Level(torch.zeros_like(words), words, torch.zeros(len(words)), torch.zeros(len(words)))
    return Ngrams(Vocabulary(list(MARKS)), (level,))
