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
enter_scratch_directory

echo "Unpacking GoBGP into $1"
download_or_update gobgpd apt-get -qq download gobgpd
dpkg-deb --extract gobgpd_*.deb package
install package/usr/bin/gobgpd package/usr/bin/gobgp "$directory"
