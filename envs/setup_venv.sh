# Make, mend or update .venv for ./run: bash envs/setup_venv.sh EXTRA [pysr]
# EXTRA is "" or "[test]". With `pysr`, a first installation also starts to build that.
# Written for bash 3.2, which macOS ships.
set -euo pipefail

extra=$1 early=${2:-}
python=.venv/bin/python
stamp=".venv/installed$extra"
tested_torch=2.13.0
newest_with_wheels=14 # that torch has none for Python 3.15
interpreters=(python3 python3.14 python3.13 python3.12 python3.11 python3.15)

say() { echo "memkern: $*" >&2; }
fail() { say "$@" && exit 1; }

minor_version() {
    "$1" -c 'import sys; print(sys.version_info[1] if sys.version_info[0] == 3 else 0)' 2>/dev/null
}

can_supply_pip() { "$1" -c 'import ensurepip' 2>/dev/null || "$1" -c 'import pip' 2>/dev/null; }

fail_without_pip() {
    fail "$1 has neither ensurepip nor pip. On Debian and Ubuntu: sudo apt install python3-venv." \
        "Or name another Python: PYTHON=/path/to/python ./run"
}

# $PYTHON, or else the first that has the tested torch, or else a newer one.
find_python() {
    local candidate minor newer="" without_pip=""
    for candidate in ${PYTHON:+"$PYTHON"} "${interpreters[@]}"; do
        if ! minor=$(minor_version "$candidate") || ((minor < 11)); then
            :
        elif ! can_supply_pip "$candidate"; then
            without_pip=${without_pip:-$candidate}
        elif ((minor <= newest_with_wheels)) || [[ $candidate == "${PYTHON:-}" ]]; then
            echo "$candidate" && return
        else
            newer=${newer:-$candidate}
        fi
        [[ $candidate != "${PYTHON:-}" ]] || say "$PYTHON is not Python 3.11 or newer with pip."
    done
    [[ -z $newer ]] || { echo "$newer" && return; }
    [[ -z $without_pip ]] || fail_without_pip "$without_pip"
    fail "Python 3.11 or newer is needed. Install it, or name it: PYTHON=/path/to/python ./run"
}

# Prints why .venv cannot work, or nothing.
defect() {
    local minor
    if ! minor=$(minor_version "$python"); then
        echo "its Python is gone or does not start"
    elif ((minor < 11)); then
        echo "its Python is older than 3.11"
    elif [[ -e .venv/pyvenv.cfg && ! -d .venv/lib/python3.$minor && ! -d .venv/lib/python3.${minor}t ]]; then
        echo "it was made for another version of Python"
    fi
}

# Never deleted: it may hold your own torch, and work again once its Python's module is loaded.
set_aside() {
    local aside=.venv.old count=1
    while [[ -e $aside || -L $aside ]]; do aside=.venv.old$((count += 1)); done
    mv .venv "$aside"
    echo '*' >>"$aside/.gitignore"
    say ".venv cannot work, as $1. It is now $aside, which you may delete."
}

make_venv() {
    local interpreter
    if [[ -L .venv && ! -e .venv ]] || [[ -e .venv && ! -d .venv ]]; then
        fail ".venv is a file or a broken link. Mend it, or move .venv away."
    elif [[ -e .venv/pyvenv.cfg || -e $python || -L $python ]]; then
        if [[ -L .venv ]] || ! grep -qs '^home *=' .venv/pyvenv.cfg; then
            fail ".venv cannot work, as $1. It is a link or no virtual environment, so it is left" \
                "alone. Load the Python that made it, or move .venv away."
        fi
        interpreter=$(find_python)
        set_aside "$1"
    else
        interpreter=$(find_python)
    fi
    "$interpreter" -m venv --without-pip .venv ||
        fail "$interpreter could not make .venv. Mend the cause above, and run again."
}

# Debian's Python lacks ensurepip without python3-venv, but any other pip can install pip.
ensure_pip() {
    local candidate
    "$python" -m pip --version >/dev/null 2>&1 && return
    output=$("$python" -m ensurepip --default-pip 2>&1) && return
    [[ $output == *"No module named ensurepip"* || $output == *"ensurepip is disabled"* ]] ||
        fail_to_install pip
    for candidate in ${PYTHON:+"$PYTHON"} "${interpreters[@]}"; do
        if "$candidate" -m pip --python "$python" --version >/dev/null 2>&1; then
            output=$("$candidate" -m pip --python "$python" install pip 2>&1) || fail_to_install pip
            return
        fi
    done
    fail_without_pip "The Python of .venv"
}

# pip would take over a minute to compile every module. Python compiles and keeps those it imports.
install() {
    output=$("$python" -m pip install --disable-pip-version-check --prefer-binary --no-compile "$@" 2>&1)
}

# Unless it is told not to, and would then compile them at every start.
compile_in_background() {
    if [[ -n ${PYTHONDONTWRITEBYTECODE:-} ]]; then
        nice -n 19 "$python" -m compileall -qq workflow .venv/lib </dev/null >/dev/null 2>&1 &
    fi
}

# Offline, pip finds no distribution either.
offline() { grep -qiE 'connection broken|could not fetch URL|timed out' <<<"$output"; }
no_wheel() { ! offline && grep -qE 'No matching distribution|ResolutionImpossible' <<<"$output"; }

fail_to_install() {
    local remedy="Mend the cause above, and run again."
    if grep -qiE 'no space left|quota exceeded' <<<"$output"; then
        remedy="The disk is full. Free 8 GB here and in ${TMPDIR:-/tmp}, and run again."
    elif offline; then
        remedy="PyPI cannot be reached. Check the connection or HTTPS_PROXY, and run again."
    elif no_wheel; then
        remedy="There is no wheel for Python 3.$(minor_version "$python") on $(uname -sm)."
        remedy+=" Move .venv away and name another Python (PYTHON=python3.13 ./run), or use conda:"
        remedy+=" see docs/installation.md."
    fi
    echo "$output" >&2
    fail "could not install $1. $remedy"
}

# Beside pip, which uses one core. The workflow waits for this build, and repeats one that fails.
start_pysr() {
    local needed
    needed=$(sed -En 's/^ *"((filelock|psutil|py-rattler|pyyaml)[<>=].*)",$/\1/p' pyproject.toml)
    install $needed || return 0
    say "building PySR and Julia in the background, once (2 GB, about 2 minutes)."
    PYTHONPATH=workflow "$python" -m memkern.pipeline.pysr_environment .venv/pysr \
        </dev/null >/dev/null 2>&1 &
}

# The tested release, unless you have put your own build here.
install_torch() {
    local range
    "$python" -m pip show --quiet torch 2>/dev/null && return
    [[ -z $early ]] || start_pysr
    say "installing torch $tested_torch in .venv, once (about 1 minute; 5 with CUDA, on Linux)."
    install --only-binary torch "torch==$tested_torch" && return
    no_wheel || fail_to_install torch
    range=$(sed -n 's/^ *"\(torch[<>=].*\)",$/\1/p' pyproject.toml)
    say "torch $tested_torch has no wheel for this Python and platform; installing $range instead."
    install --only-binary torch "$range" || fail_to_install torch
}

# pip writes these two files last, but takes a package that it was killed in for installed.
forget_half_installed() {
    local info
    for info in .venv/lib/python3*/site-packages/*.dist-info; do
        if [[ -d $info && ! -e $info/RECORD && ! -e $info/INSTALLER ]]; then rm -r "$info"; fi
    done
}

reason=$(defect)
[[ -z $reason ]] || make_venv "$reason"

made_at=$(sed -n 's|^command = .* -m venv[^/]* /|/|p' .venv/pyvenv.cfg 2>/dev/null) || true
if [[ -n $made_at && ! -L .venv && ! $made_at -ef .venv ]]; then
    say ".venv was made at $made_at; pointing its commands here."
    "$python" envs/relocate_venv.py "$made_at" || say "its commands may not work; ./run does."
fi

wanted=$(cksum <pyproject.toml)
if [[ -n $reason || "$(cat "$stamp" 2>/dev/null)" != "$wanted" ]]; then
    forget_half_installed
    ensure_pip
    install_torch
    say "installing memkern$extra and what it needs in .venv (about 1 minute the first time)."
    install --editable ".$extra" || fail_to_install "memkern's dependencies"
    echo "$wanted" | tee .venv/installed >"$stamp"
    compile_in_background
fi
