#!/bin/sh
# Installs gfortran and a C compiler through the system's package manager, if either is missing.
set -eu

if command -v "${FC:-gfortran}" >/dev/null 2>&1 && command -v "${CC:-cc}" >/dev/null 2>&1; then
    exit 0
fi

has() { command -v "$1" >/dev/null 2>&1; }
if [ "$(id -u)" = 0 ]; then admin=""; else admin="sudo "; fi
if has apt-get; then install="${admin}apt-get update && ${admin}apt-get install -y gfortran gcc"
elif has dnf; then install="${admin}dnf install -y gcc-gfortran gcc"
elif has yum; then install="${admin}yum install -y gcc-gfortran gcc"
elif has zypper; then install="${admin}zypper --non-interactive install gcc-fortran gcc"
elif has pacman; then install="${admin}pacman -S --needed --noconfirm gcc-fortran gcc"
elif has apk; then install="${admin}apk add gfortran gcc musl-dev python3-dev"
elif has brew; then install="brew install gcc"; admin=""
else
    echo "pyjacobi needs gfortran, and no known package manager was found. With conda, run:" >&2
    echo "    conda install -c conda-forge compilers" >&2
    exit 1
fi

# sudo may ask for a password only if someone is there to type it.
if [ -z "$admin" ] || { has sudo && { [ -t 0 ] || sudo -n true 2>/dev/null; }; }; then
    echo "gfortran is missing. Installing it with: $install"
    if DEBIAN_FRONTEND=noninteractive sh -c "$install"; then
        exit 0
    fi
fi
echo "pyjacobi needs gfortran, and could not install it. Run this, then try again:" >&2
echo "    $install" >&2
exit 1
