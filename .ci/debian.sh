# Shared by the emulation scripts: installs Debian packages that are missing.

as_root() {
    if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

# Scripts run side by side, and `apt-get update` fails at once if another holds its lock. So they take turns.
in_turn() {
    as_root flock --close /etc/apt "$@"
}

# Succeeds if every named package is installed.
installed() {
    local package
    for package; do
        [ "$(dpkg-query --show --showformat='${db:Status-Status}' "$package" 2>/dev/null)" = installed ] || return 1
    done
}

install_missing() {
    installed "$@" && return
    in_turn apt-get update -qq
    in_turn env DEBIAN_FRONTEND=noninteractive \
        apt-get -o DPkg::Lock::Timeout=300 install -qq --no-install-recommends "$@"
}
