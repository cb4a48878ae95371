"""Fill a PO file made of real software messages, and check it with gettext's own tools.

MESSAGES are JSON Lines with the key `text`. `xgettext` makes the template from a C file of them,
and so decides which are format strings; `msginit` makes the catalog.
"""

import argparse
import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from gpudec.text.files import read_lines


def c_string(text: str) -> str:
    escaped = re.sub(r'["\\]', r"\\\g<0>", text)
    return '"' + re.sub(r"[\x00-\x1f]", lambda mark: f"\\{ord(mark[0]):03o}", escaped) + '"'


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path)
    parser.add_argument("locale", help="such as fr or zh_CN")
    parser.add_argument("messages", nargs="+")
    arguments = parser.parse_args()
    lines = (line for path in arguments.messages for line in read_lines(path))
    texts = list(dict.fromkeys(json.loads(line)["text"] for line in lines))
    # The messages come without their plurals, so each one with a count is its own.
    calls = [
        f"ngettext({c_string(text)}, {c_string(text)}, n);"
        if "%d" in text
        else f"gettext({c_string(text)});"
        for text in texts
    ]
    with tempfile.TemporaryDirectory() as name:
        source, template, empty, filled = (
            Path(name, own) for own in ("a.c", "a.pot", "empty.po", "filled.po")
        )
        source.write_text("\n".join(calls), "utf-8")
        make = ["msginit", "--no-translator", "-l", f"{arguments.locale}.UTF-8"]
        for command in (
            ["xgettext", "--from-code=UTF-8", "-o", template, source],
            [*make, "-i", template, "-o", empty],
        ):
            subprocess.run(command, check=True, capture_output=True)
        translate = [sys.executable, "-m", "gpudec", "translate", "-m", arguments.model]
        subprocess.run([*translate, "-i", empty, "-o", filled], check=True)
        check = ["msgfmt", "-c", "--use-fuzzy", "--statistics", "-o", Path(name, "a.mo"), filled]
        status = subprocess.run(check).returncode
        plurals = sum("%d" in text for text in texts)
        print(f"{len(texts):,} messages, {plurals:,} with plurals: msgfmt's status is {status}")
        sys.exit(status)


if __name__ == "__main__":
    main()
