#!/usr/bin/env bash
# Usage: unpack-gobgp.sh DIRECTORY
# Puts gobgpd and gobgp in DIRECTORY, unless they are on PATH. The package is unpacked rather than
# installed, because installing it would enable a system service.
set -euo pipefail
source "$(dirname "$0")/apt.sh"

if command -v gobgpd >/dev/null && command -v gobgp >/dev/null; then
    exit 0
fi
require_apt gobgpd

directory=$(realpath "$1")
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
if ((EUID == 0)); then
    chown _apt . # as root, apt downloads under this account
fi

echo "Unpacking GoBGP into $1"
if ! apt-get -qq download gobgpd 2>/dev/null; then
    require_root gobgpd
    apt_update
    apt-get -qq download gobgpd || die "apt-get could not download gobgpd"
fi
dpkg-deb --extract gobgpd_*.deb package
install package/usr/bin/gobgpd package/usr/bin/gobgp "$directory"
