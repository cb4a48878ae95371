"""What an installation outside the checkout holds."""

import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
FOLDERS = {"gpudec": "gpudec", "kernels": "gpudec/kernels", "configs": "gpudec/configs"}


def test_the_wheel_holds_every_file(tmp_path):
    source = tmp_path / "source"
    for folder in FOLDERS:
        shutil.copytree(
            ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__")
        )
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    expected = {
        f"{installed}/{path.relative_to(source / folder).as_posix()}"
        for folder, installed in FOLDERS.items()
        for path in (source / folder).rglob("*")
        if path.is_file()
    }
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, source]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info/" not in name} == expected


def test_python_started_in_the_checkout_finds_every_folder():
    """-S leaves out the editable installation, which would find them too."""
    for folder, installed in FOLDERS.items():
        name = installed.replace("/", ".")
        program = f"from importlib.util import find_spec; print(find_spec({name!r}).origin)"
        found = subprocess.check_output([sys.executable, "-S", "-c", program], cwd=ROOT, text=True)
        assert Path(found.strip()).samefile(ROOT / folder / "__init__.py")
