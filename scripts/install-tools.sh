#!/usr/bin/env bash
# Usage: install-tools.sh NAME:PACKAGE...
# Installs the Debian package of each command that is not on PATH, and each library that is absent.
set -euo pipefail
source "$(dirname "$0")/apt.sh"

is_present() {
    case $1 in
    lib*.so*) [[ $(PATH=$PATH:/usr/sbin:/sbin ldconfig -p) == *$'\t'"$1 "* ]] ;;
    *) command -v "$1" >/dev/null ;;
    esac
}

declare -A missing=()
for tool in "$@"; do
    is_present "${tool%%:*}" || missing[${tool#*:}]=1
done
if ((${#missing[@]})); then
    apt_install "${!missing[@]}"
fi
