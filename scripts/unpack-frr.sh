#!/usr/bin/env bash
# Usage: unpack-frr.sh DIRECTORY
# Makes DIRECTORY a tree with FRR and the libraries that this system lacks, unless FRR is installed.
# The package is unpacked rather than installed, because installing it would enable a system service.
set -euo pipefail
source "$(dirname "$0")/apt.sh"

if [[ -x /usr/lib/frr/ldpd || -x $1/usr/lib/frr/ldpd ]]; then
    exit 0
fi
require_apt frr

directory=$(realpath "$1")
enter_scratch_directory

download() {
    local plan libraries
    plan=$(apt-get --simulate --no-install-recommends install frr) || return
    mapfile -t libraries < <(awk '$1 == "Inst" && $2 ~ /^lib/ { print $2 }' <<<"$plan")
    apt-get -qq download frr "${libraries[@]}"
}

echo "Unpacking FRR into $1"
download_or_update frr download
for package in *.deb; do
    dpkg-deb --extract "$package" tree
done
mv --no-target-directory tree "$directory"
