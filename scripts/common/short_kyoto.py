"""The shorter sentences of the Kyoto corpus, chosen by their number of English words."""

from pathlib import Path

from gpudec.text.files import open_output, read_lines

# Each part's suffix, its least and most words, and the number of pairs, which are evenly spread.
_PARTS = {"train": (".xz", 6, 18, 100_000), "dev": ("", 6, 25, 500), "test": ("", 6, 25, 1000)}


def write_short_kyoto(data: Path, folder: Path) -> None:
    """Write train.en, train.ja, dev.en and so on in `folder`, unless they are there."""
    folder.mkdir(parents=True, exist_ok=True)
    for part, (suffix, least, most, count) in _PARTS.items():
        if (folder / f"{part}.ja").exists():
            continue
        sides = [read_lines(data / "kyoto" / f"{part}.{side}{suffix}") for side in ("en", "ja")]
        pairs = [pair for pair in zip(*sides, strict=True) if least <= len(pair[0].split()) <= most]
        chosen = [pairs[index * len(pairs) // count] for index in range(count)]
        assert len(pairs) >= count
        for side, lines in zip(("en", "ja"), zip(*chosen, strict=True), strict=True):
            with open_output(folder / f"{part}.{side}") as file:
                file.write("\n".join([*lines, ""]).encode())
