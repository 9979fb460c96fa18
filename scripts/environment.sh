# Sourced by demo, test, bench and .ci/: makes a virtual environment with this checkout in it.
# shellcheck shell=bash

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

# These all unpack into one cv2 folder, so an environment may hold only one of them.
opencv_wheels=(opencv-python opencv-python-headless opencv-contrib-python-headless)

fail() {
    echo "$*" >&2
    exit 1
}

find_python() {
    local name
    for name in ${PYTHON:+"$PYTHON"} python3 python python3.15 python3.14 python3.13 python3.12 python3.11; do
        if "$name" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$name"
            return
        fi
    done
    fail "Python 3.11 or newer is needed; if it is not on the PATH, name it in \$PYTHON."
}

venv_pip() {
    "$bin/python" -m pip --quiet --disable-pip-version-check "$@"
}

remove_opencv() {
    venv_pip --quiet uninstall --yes "${opencv_wheels[@]}"
}

# install_project FOLDER EXTRAS: sets $bin. Runs pip only if pyproject.toml or the checkout's place
# has changed, so a second run needs no network.
install_project() {
    local venv="$root/$1" extras=$2 python wanted
    bin="$venv/bin"
    wanted="$root $(cksum <"$root/pyproject.toml")"
    if ! venv_pip --version >/dev/null 2>&1 || [ "$(cat "$venv/made-for" 2>/dev/null)" != "$wanted" ]; then
        python=$(find_python)
        "$python" -m venv --clear "$venv" ||
            fail "Cannot make $venv; on Debian and Ubuntu, install python3-venv."
        echo "$wanted" >"$venv/made-for"
    fi
    if [ ! -e "$venv/has-$extras" ]; then
        echo "Installing grasta-video[$extras] into $venv" >&2
        remove_opencv
        venv_pip install --editable "${root}[$extras]"
        touch "$venv/has-$extras"
    fi
}

# need_opencv WHEEL CHECK: unless the Python statement CHECK passes, put WHEEL in the place of
# opencv-python, under the same bound on its version.
need_opencv() {
    local bound
    "$bin/python" -c "$2" 2>/dev/null && return
    bound=$(sed -n 's/^ *"opencv-python\([<>=][^"]*\)".*/\1/p' "$root/pyproject.toml")
    echo "Installing $1 in the place of opencv-python" >&2
    remove_opencv
    venv_pip install --no-deps "$1$bound"
    "$bin/python" -c "$2"
}

# use_environment EXTRAS: .venv, with OpenCV's headless wheel where the usual one lacks its libGL.
# $GRASTA_VENV names another folder for it.
use_environment() {
    install_project "${GRASTA_VENV:-.venv}" "$1"
    need_opencv opencv-python-headless "import cv2"
}
