# Sourced by the other scripts: makes and enters the project's environment.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

# Installs the project with the given extras into .venv, unless that has been done for this pyproject.toml.
enter_environment() {
    local python stamp="$root/.venv/installed-$1"
    if [ ! -x "$root/.venv/bin/python" ]; then
        for python in ${PYTHON:-python3 python3.13 python3.12 python3.11} ""; do
            [ -n "$python" ] || { echo "Python 3.11 or newer is needed. Install it, or set PYTHON to its path." >&2; exit 1; }
            "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && break
        done
        "$python" -m venv "$root/.venv" || { rm -rf "$root/.venv"; exit 1; }
    fi
    export PATH="$root/.venv/bin:$PATH"
    if ! cmp -s "$root/pyproject.toml" "$stamp"; then
        echo "Installing into .venv; the first time takes a few minutes." >&2
        (cd "$root" && python -m pip install --quiet --no-compile --editable ".[$1]")
        cp "$root/pyproject.toml" "$stamp"
    fi
}

has_display() {
    [ "$(uname)" != Linux ] || [ -n "${DISPLAY:-}${WAYLAND_DISPLAY:-}" ]
}

# On Debian and Ubuntu, installs what Qt needs and any packages named. Elsewhere a desktop already has it.
install_system_libraries() {
    command -v apt-get >/dev/null || return 0
    local package missing=() sudo=()
    for package in "$@" libgl1 libegl1 libgl1-mesa-dri libglx-mesa0 libxkbcommon-x11-0 libdbus-1-3 libfontconfig1 \
        libxcb-cursor0 libxcb-icccm4 libxcb-image0 libxcb-keysyms1 libxcb-randr0 libxcb-render-util0 \
        libxcb-xinerama0 libxcb-shape0 fonts-dejavu-core; do
        dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q "ok installed" || missing+=("$package")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    echo "Installing system packages: ${missing[*]}" >&2
    [ "$(id -u)" = 0 ] || sudo=(sudo)
    "${sudo[@]}" apt-get update -qq
    "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -qq --yes "${missing[@]}" >/dev/null
}
