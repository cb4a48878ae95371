# Sourced by scripts/demo and scripts/test.
# use_environment FOLDER REQUIREMENT makes a virtual environment in the checkout, and puts it on PATH.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

use_environment() {
    local folder="$root/$1" python="${PYTHON:-python3}"
    local wanted
    wanted=$(cat "$root/pyproject.toml" "$root/constraints.txt" <(echo "$root $2") | cksum)
    if [[ "$(cat "$folder/installed" 2>/dev/null)" != "$wanted" ]]; then
        "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' || {
            echo "gpudec needs Python 3.11 or newer: set PYTHON to one" >&2
            exit 2
        }
        echo "installing gpudec into $folder" >&2
        "$python" -m venv "$folder"
        (cd "$root" && "$folder/bin/python" -m pip install --quiet --no-compile -c constraints.txt -e "$2")
        echo "$wanted" >"$folder/installed"
    fi
    # Modules are compiled at their first use. Without that cache, each start takes 7 s longer.
    unset PYTHONDONTWRITEBYTECODE
    export PATH="$folder/bin:$PATH"
}
