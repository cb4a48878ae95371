"""Wherever pandas is installed, pyarrow imports it, to ask whether its first list is a Series."""

import sys


class _Refusal:
    def find_spec(self, name: str, *_: object) -> None:
        if name == "pandas":
            raise ModuleNotFoundError(name)


def keep_pandas_from_arrow() -> None:
    """For a process of gpudec's own, which is spared that import. pyarrow asks only once."""
    import pyarrow as pa

    sys.meta_path.insert(0, refusal := _Refusal())
    try:
        pa.array([0])
    finally:
        sys.meta_path.remove(refusal)
