"""The page of the replications, whose tables are written by scripts."""

import re
import sys
from pathlib import Path

PAGE = Path(__file__).parents[2] / "docs/results/replications.md"


def fill(page: Path, name: str, text: str) -> None:
    """Replace what stands between the page's two marks for `name`."""
    start, end = f"<!-- {name} -->\n", "<!-- end -->"
    pattern = re.compile(f"{re.escape(start)}.*?{end}", re.DOTALL)
    filled, count = pattern.subn(lambda _: f"{start}{text}\n{end}", page.read_text("utf-8"))
    if count != 1:
        sys.exit(f"{page} must have the marks {start.strip()} and {end} once")
    page.write_text(filled, "utf-8")
