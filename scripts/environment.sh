# Sourced by scripts/demo, scripts/bench and scripts/test.
# use_environment FOLDER REQUIREMENT [MODULE] makes a virtual environment in the checkout, and puts it on
# PATH. The module is run in the background while the requirement's extras are installed.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

install_into() {
    (cd "$root" && "$1/bin/python" -m pip install --quiet --no-compile -c constraints.txt -e "$2")
}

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
        if [[ -n "${3:-}" ]]; then
            install_into "$folder" .
            (cd "$root" && "$folder/bin/python" -m "$3" &>/dev/null) &
        fi
        install_into "$folder" "$2"
        echo "$wanted" >"$folder/installed"
    fi
    # Modules are compiled at their first use. Without that cache, each start takes 7 s longer.
    unset PYTHONDONTWRITEBYTECODE
    export PATH="$folder/bin:$PATH"
}

# The page and speech tests need Chromium and espeak-ng, and say that they skip without them.
install_test_programs() {
    local missing=() program output
    for program in chromium espeak-ng; do
        command -v "$program" >/dev/null || missing+=("$program")
    done
    ((${#missing[@]} && EUID == 0)) && command -v apt-get >/dev/null || return 0
    echo "installing ${missing[*]} with apt-get" >&2
    output=$(
        exec 2>&1
        timeout 60 apt-get update -qq || true
        DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
            -o Dpkg::Options::=--force-unsafe-io "${missing[@]}"
    ) || echo "could not install ${missing[*]}: $(tail -n 1 <<<"$output")" >&2
}
