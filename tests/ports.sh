#!/usr/bin/env bash
# Builds with flang and runs the lighter tests; then builds jacobi for Windows and runs it under Wine.
# On Debian: apt-get install flang-22 libomp-22-dev gfortran-mingw-w64-x86-64-posix wine wine64
set -euo pipefail
checkout=$PWD
export PATH=$checkout/.venv/bin:$PATH
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
flang=${FLANG:-$(compgen -c flang | sort -V | tail -n 1)}
for tool in "${flang:-flang}" x86_64-w64-mingw32-gfortran wine; do
    command -v "$tool" >/dev/null || { echo "$tool is missing: see the top of $0" >&2; exit 1; }
done

echo "== $flang"
FC=$flang pip --disable-pip-version-check install --quiet --no-deps --target "$scratch/flang" -Csetup-args=-Dopenmp=enabled .
PYTHONPATH=$scratch/flang pytest -q -n auto --other-build -m "not heavy"

echo "== Windows"
cd "$scratch"
meson setup windows "$checkout" --cross-file "$checkout/fortran/mingw.ini" -Dwerror=true >meson.log
meson compile -C windows >meson.log || { cat meson.log; exit 1; }
export WINEPREFIX=$scratch/wine WINEDEBUG=-all
windows() { wine windows/fortran/jacobi.exe "$@"; }
first_digits() { grep -E '^(value|p_upper|mean|hits) ' | cut -c 1-25 | tr -d '\r'; }
refused() { if windows in.nml 2>error.log; then return 1; fi; grep "$1" error.log; }
for task in solve passage simulate; do
    diff <(windows "$checkout/examples/$task.nml" | first_digits) <(jacobi "$checkout/examples/$task.nml" | first_digits)
done
mkdir "a folder" && echo old >"a folder/v.csv"
printf '%s\r\n' "&jacobi output='a folder\\v.csv' /" >in.nml
windows in.nml | grep '^value *= 2.6798'
grep -x 'x,z,V' "a folder/v.csv"
[ "$(ls -A "a folder")" = v.csv ]
echo "&jacobi output='NUL' /" >in.nml && windows in.nml >/dev/null
echo "&jacobi output='.\\IN.NML' /" >in.nml && refused 'would overwrite the input'
echo "&jacobi output='nowhere\\v.csv' /" >in.nml && refused 'cannot write'
wineserver --kill || true
echo "Both ports work."
