"""Reading the tables that users write or export from a spreadsheet."""

from collections.abc import Iterator

from gpudec.train.data.inputs import Text


def tab_separated(text: Text) -> Iterator[tuple[int, list[str]]]:
    """Each filled line's number and cells, with a spreadsheet's quotes and empty ends removed."""
    for number, line in enumerate(text, 1):
        if line.strip():
            yield number, [_unquoted(cell.strip()) for cell in line.rstrip().split("\t")]


def _unquoted(cell: str) -> str:
    is_quoted = len(cell) > 2 and cell[0] == cell[-1] == '"'
    return cell[1:-1].replace('""', '"').strip() if is_quoted else cell
