"""A damaged model folder whose checksums agree is refused, or else translates without a fault."""

import json
import math
import shutil

import pytest
import torch
from hypothesis import given

from gpudec.errors import UserError
from gpudec.model.store.description import FORMAT_VERSION, to_json
from gpudec.model.store.tensor_file import map_tensors, write_tensors
from gpudec.systems.load import load_model
from gpudec.systems.registry import all_systems
from gpudec.text.checksum import crc32
from tests.damage import chances, clear_error_or_none, damaged_text, damaged_value, examples
from tests.stored_cases import ROOT, expected, translations

CASES = ROOT / f"format-{FORMAT_VERSION}"
SYSTEMS = ("tree-reordering", "lr-hiero", "hiero", "grem", "transfer", "model4", "chunk")
WITH_FEATURES = (*SYSTEMS, "phrase")
ODD_FLOATS = (math.nan, math.inf, -math.inf, 3e38, -1e29, 1e12, -1e12, 1e-45, 0, -1, 2)
DTYPES = (torch.int32, torch.int64, torch.float32, torch.float64, torch.uint8, torch.bool)


class Folder:
    """A copy of a stored model, whose checksums follow each change."""

    def __init__(self, name, tmp_path):
        self.case, self.path = CASES / name, tmp_path / "model"
        shutil.rmtree(self.path, ignore_errors=True)
        shutil.copytree(self.case / "model", self.path)
        self.manifest = json.loads((self.path / "model.json").read_bytes())

    def tensors(self, part):
        tensors = map_tensors(self.case / "model" / f"{part}.safetensors")
        return {name: tensor.clone() for name, tensor in tensors.items()}

    def parts(self):
        return sorted(path.stem for path in self.path.glob("*.safetensors"))

    def write_part(self, part, tensors):
        write_tensors(tensors, self.path / f"{part}.safetensors")
        self.sign(f"{part}.safetensors")

    def write(self, name, data):
        (self.path / name).write_bytes(data)
        self.sign(name)

    def sign(self, name):
        file = self.path / name
        self.manifest["checksums"][name] = {"bytes": file.stat().st_size, "crc32": crc32(file)}
        self.describe(self.manifest)

    def describe(self, manifest):
        (self.path / "model.json").write_text(json.dumps(manifest))

    def assert_refused_or_usable(self):
        with clear_error_or_none(self.path):
            model = load_model(self.path)
            to_json([model.provenance, model.moses_names])
            model.lm.ngrams()
            model.rules.sources(torch.arange(len(model.rules)))
            found = translations(self.case, model, n_best=2, beam=5)
            assert len(found) == len(expected(self.case))
            assert all(math.isfinite(each.score) and each.derivation for each in found)
            assert all(end <= len(each.text) for each in found for _, (_, end) in each.alignment)


def damaged_tensor(tensor, chance):
    if not tensor.numel() or chance.random() < 0.15:
        return chance.choice(
            [
                tensor[:0],
                tensor[:-1],
                tensor[..., :-1],
                tensor[..., :0],
                tensor[None],
                tensor.flatten(),
                tensor.new_zeros(()),
                torch.cat([tensor, tensor], -1),
                tensor.to(chance.choice(DTYPES)),
            ]
        )
    flat = tensor.view(-1)
    # The first and last rows often have a meaning of their own.
    start = chance.choice([chance.randrange(len(flat))] * 2 + [chance.randrange(-4, 4) % len(flat)])
    value, top = flat[start].item(), flat.max().item()
    values = [value + 1, value - 1, top, top + 1, 0, 1, -1, -2, -3, -4, 2**31 - 1, -(2**31)]
    values = ODD_FLOATS if tensor.is_floating_point() else values
    value = chance.choice([*values, *(flat[chance.randrange(len(flat))].item() for _ in range(6))])
    places = chance.choice([slice(start, start + 1)] * 6 + [slice(start, None), slice(None)])
    flat[places] = torch.tensor(value).to(tensor.dtype)
    return tensor


@pytest.mark.parametrize("name", WITH_FEATURES)
@examples(15)
@given(chance=chances)
def test_random_damage_to_tensors(tmp_path, name, chance):
    folder = Folder(name, tmp_path)
    part, key = chance.choice([(p, key) for p in folder.parts() for key in folder.tensors(p)])
    tensors = folder.tensors(part)
    tensors[key] = damaged_tensor(tensors[key], chance)
    folder.write_part(part, tensors)
    folder.assert_refused_or_usable()


@pytest.mark.parametrize("name", WITH_FEATURES)
def test_no_tensor_goes_unchecked(tmp_path, name):
    folder = Folder(name, tmp_path)
    shared = set(Folder("phrase", tmp_path / "other").parts())
    for part in set(folder.parts()) - (set() if name == "tree-reordering" else shared):
        clean = folder.tensors(part)
        for key, tensor in clean.items():
            wrong = [tensor.double(), tensor[None]]
            # Any value will do as a guess or as a hash key.
            if part != "lm_lifts" and key not in ("keys", "bonuses"):
                odd = {torch.float32: math.nan, torch.uint8: 255, torch.int8: -128}
                wrong.append(torch.full_like(tensor, odd.get(tensor.dtype, -(2**31))))
            for changed in [*(clean | {key: each} for each in wrong), clean.keys() - {key}]:
                if isinstance(changed, set):
                    changed = {other: clean[other] for other in changed}
                folder.write_part(part, changed)
                with pytest.raises(UserError, match=f"{part}.safetensors: the tensor .*damaged"):
                    load_model(folder.path)
        folder.write_part(part, clean)


def first_nonterminal(tensors):
    return int((tensors["targets"] < 0).nonzero()[0])


@pytest.mark.parametrize(
    ("name", "part", "key", "place", "value", "words"),
    [
        ("phrase", "lm", "contexts", (1, 3), 1, "contexts holds 1, which is not from 0 to 0"),
        ("phrase", "lm", "contexts", (0, 3), 10**6, "empty context that is not all 0"),
        ("phrase", "lm", "contexts", (-1, 2), -1, "contexts holds nan"),
        ("phrase", "lm", "arcs", (-1, 0), 1, "no free last bucket"),
        ("phrase", "lm", "home_cells", 0, 10**6, "home_cells holds 1000000"),
        ("phrase", "lm", "unigrams", (1, 1), 0, "does not make each state"),
        ("phrase", "lm_words", "values", 0, 1000, "holds 1000"),
        ("phrase", "rules", "children", 1, 1, "its own descendant"),
        ("phrase", "rules", "target_offsets", 1, 10**6, "does not rise"),
        ("phrase", "rules", "symbols", 1, -2, "symbols holds -2"),
        ("phrase", "rules", "scores", (0, 0), -1e29, "scores holds -1"),
        ("phrase", "rules", "targets", 0, -1, "non-terminals do not pair"),
        ("hiero", "rules", "targets", first_nonterminal, -3, "non-terminals do not pair"),
        ("hiero", "rules", "targets", first_nonterminal, 0, "non-terminals do not pair"),
        ("phrase", "rule_links", "masks", 0, 2, "a source word that its rule lacks"),
        ("hiero", "rule_links", "masks", slice(None), 1, "a non-terminal to a word"),
        ("model4", "rules", "target_offsets", 2, 0, "a rule with no words"),
        ("chunk", "rules", "target_offsets", slice(1, 5), 4, "a rule with no words"),
        ("transfer", "transfer_rules", "ranges", (0, 0, 0), 2, "backwards"),
        ("transfer", "transfer_rules", "shapes", (0, 0), 64, "shapes holds 64"),
        ("transfer", "transfer_rules", "shapes", (0, 3), -3, "shapes holds -3"),
        ("transfer", "transfer_rules", "shapes", (slice(None), 4), 0, "no commonest entry"),
    ],
)
def test_what_would_derail_a_kernel_is_named(tmp_path, name, part, key, place, value, words):
    folder = Folder(name, tmp_path)
    tensors = folder.tensors(part)
    tensors[key][place(tensors) if callable(place) else place] = value
    folder.write_part(part, tensors)
    with pytest.raises(UserError, match=f"{part}.safetensors: .*{words}"):
        load_model(folder.path)


@pytest.mark.parametrize("name", ["hiero", "transfer", "model4", "chunk"])
def test_a_model_under_the_name_of_another_system(tmp_path, name):
    folder = Folder(name, tmp_path)
    (folder.path / "weights.toml").write_text("lm = 1")
    for system in (each.name for each in all_systems()):
        folder.describe(folder.manifest | {"system": system, "settings": {}})
        try:
            found = translations(folder.case, load_model(folder.path), beam=5)
        except UserError as error:
            assert system != name and ("train" in str(error) or "damaged" in str(error))
        else:
            assert all(math.isfinite(each.score) for each in found)


@pytest.mark.parametrize("name", SYSTEMS)
def test_a_part_that_the_manifest_leaves_out(tmp_path, name):
    folder = Folder(name, tmp_path)
    checksums = folder.manifest["checksums"]
    for file in checksums.keys() - {"rule_links.safetensors"}:  # a model can do without
        others = {other: entry for other, entry in checksums.items() if other != file}
        folder.describe(folder.manifest | {"checksums": others})
        with pytest.raises(UserError, match=r"has no checksum|train|damaged"):
            translations(folder.case, load_model(folder.path), beam=5)


@examples(40)
@given(chances)
def test_random_damage_to_a_file_header(tmp_path, chance):
    folder = Folder("phrase", tmp_path)
    name = f"{chance.choice(folder.parts())}.safetensors"
    data = (folder.path / name).read_bytes()
    end = 8 + int.from_bytes(data[:8], "little")
    header = json.loads(data[8:end])
    if chance.random() < 0.5:
        header = damaged_value(header, chance)
    else:
        entry = header[chance.choice(list(header))]
        entry["dtype"] = chance.choice(["U32", "BF16", "F8_E4M3", "F4", "C64", "U64", "I8", "F32"])
        entry["shape"] = chance.choice([entry["shape"], [0, 2**62], [2**63, 0], []])
    text = json.dumps(header).encode() + b" " * chance.randrange(8)
    folder.write(name, len(text).to_bytes(8, "little") + text + data[end:])
    folder.assert_refused_or_usable()


@examples(60)
@given(chances)
def test_random_damage_to_the_manifest(tmp_path, chance):
    folder = Folder("raw-en-de", tmp_path)
    folder.describe(damaged_value(folder.manifest, chance))
    folder.assert_refused_or_usable()


@examples(20)
@given(damaged_text((CASES / "phrase/model/model.json").read_text(), '{"a":' * 900))
def test_random_edits_of_the_manifest(tmp_path, data):
    folder = Folder("phrase", tmp_path)
    (folder.path / "model.json").write_bytes(data)
    folder.assert_refused_or_usable()


@examples(30)
@given(chances)
def test_random_damage_to_tokenizers(tmp_path, chance):
    folder = Folder(chance.choice(["raw-en-de", "raw-ja-en"]), tmp_path)
    name = chance.choice(["source.casing.json", "target.casing.json", "source.sentencepiece"])
    data = (folder.path / name).read_bytes()
    if name.endswith(".json"):
        data = json.dumps(damaged_value(json.loads(data), chance)).encode()
    else:
        place = chance.choice([0, *(chance.randrange(len(data)) for _ in range(9))])
        data = data[:place] + chance.choice([b"", chance.randbytes(1) + data[place + 1 :]])
    folder.write(name, data)
    folder.assert_refused_or_usable()
