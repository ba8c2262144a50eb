# Sourced by the other scripts. `prepare EXTRAS` makes .venv and installs the package into it,
# once for each set of extras and each version of pyproject.toml. PYTHON picks the interpreter of a
# new environment, SPARSESSN_VENV another folder, and SPARSESSN_CHOLMOD=no leaves CHOLMOD out.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=${SPARSESSN_VENV:-$root/.venv}

find_python() {
    local candidate
    for candidate in ${PYTHON:-} python3 python3.14 python3.13 python3.12 python3.11 python; do
        if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
    echo "sparsessn needs Python 3.11 or newer; set PYTHON to one." >&2
    return 1
}

# Lists the supported releases on the PATH and in pyenv, from the oldest to the newest.
supported_pythons() {
    local candidate
    for candidate in "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.*[0-9]/bin/python python3 python3.{11..19}; do
        "$candidate" -c '
import ensurepip, platform, sys
if sys.version_info >= (3, 11) and sys.version_info.releaselevel == "final":
    print(platform.python_version(), sys.executable)' 2>/dev/null || true
    done | sort -V | cut -d ' ' -f 2- | grep . || find_python
}

has_suitesparse() {
    local prefix
    for prefix in /usr /usr/local /opt/homebrew ${CONDA_PREFIX:-}; do
        [ -f "$prefix/include/suitesparse/cholmod.h" ] && return
    done
    return 1
}

# Runs pip for one set of extras, unless a stamp says that it has been done.
install_extras() {
    local stamp=$venv/.installed-${1:-core}
    cmp -s "$root/pyproject.toml" "$stamp" && return
    echo "Installing sparsessn${1:+[$1]} into $venv ..." >&2
    "$venv/bin/python" -m pip install --quiet --disable-pip-version-check \
        --editable "$root${1:+[$1]}" >&2 || return
    cp "$root/pyproject.toml" "$stamp"
}

prepare() {
    if [ ! -x "$venv/bin/pip" ]; then
        local python
        python=$(find_python)
        "$python" -m venv "$venv"
    fi
    install_extras "$1"
    [ "${SPARSESSN_CHOLMOD:-}" != no ] || return 0
    if has_suitesparse && [ ! -e "$venv/.no-cholmod" ] && ! install_extras cholmod; then
        echo "scikit-sparse did not build; going on without it. Delete $venv/.no-cholmod to retry." >&2
        touch "$venv/.no-cholmod"
    fi
}
