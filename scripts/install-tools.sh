#!/usr/bin/env bash
# Usage: install-tools.sh COMMAND:PACKAGE...
# Installs the Debian package of each command that is not on PATH.
set -euo pipefail
source "$(dirname "$0")/apt.sh"

declare -A missing=()
for tool in "$@"; do
    command -v "${tool%%:*}" >/dev/null || missing[${tool#*:}]=1
done
if ((${#missing[@]})); then
    apt_install "${!missing[@]}"
fi
