#!/usr/bin/env bash
# Usage: create-venv.sh PYTHON DIRECTORY
set -euo pipefail
source "$(dirname "$0")/apt.sh"

python=$1
directory=$2

command -v "$python" >/dev/null || die "$python is not on PATH. Install Python 3.11 or later."
version=$("$python" -c 'import sys; print("%d.%d" % sys.version_info[:2])')
"$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
    die "$python is Python $version, but 3.11 or later is needed. Try 'make PYTHON=python3.11 ...'."

# Debian ships Python without the module that puts pip in a new environment.
"$python" -c 'import ensurepip' 2>/dev/null || apt_install "python$version-venv"

echo "Creating $directory"
"$python" -m venv "$directory"
