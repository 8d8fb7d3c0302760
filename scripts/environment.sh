# Sourced by the other scripts. Sets $root, and leaves an up-to-date virtual environment in $root/.venv.

root="$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)"
venv="$root/.venv"

find_python() {
    local candidate
    for candidate in ${PYTHON:+"$PYTHON"} python3 python3.14 python3.13 python3.12 python3.11 python; do
        if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
    echo "fedrecon needs Python 3.11 or later. Install it, or name it in \$PYTHON." >&2
    return 2
}

# Install fedrecon with the given extras (as in "test,lint"), unless this pyproject.toml is installed from here already.
prepare_environment() {
    local extras="${1:-}" python wanted stamp
    if ! { [ -f "$venv/pyvenv.cfg" ] && [ -x "$venv/bin/python" ] && [ -e "$venv/bin/pip" ]; }; then
        python="$(find_python)"
        echo "Making a virtual environment in $venv" >&2
        "$python" -m venv "$venv"
    fi
    stamp="$venv/fedrecon-installed${extras:+-$extras}"
    wanted="$root $(cksum <"$root/pyproject.toml")"
    if [ "$(cat "$stamp" 2>/dev/null)" != "$wanted" ]; then
        echo "Installing fedrecon and what it needs" >&2
        (cd "$root" && "$venv/bin/python" -m pip install --quiet --disable-pip-version-check --editable ".${extras:+[$extras]}") >&2
        echo "$wanted" >"$stamp"
    fi
}
