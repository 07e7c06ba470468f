#!/usr/bin/env bash
# Installs the committed tree in each way that users do, outside the checkout, and runs the main job from each.
set -euo pipefail
checkout=$PWD
tools=$checkout/.venv/bin
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

install() {  # environment, then pip's arguments
    echo "== $1"
    "$tools/python" -m venv --without-pip "$1"
    "$tools/python" -m pip --disable-pip-version-check --python "$1/bin/python" install --quiet "${@:2}"
    "$1/bin/python" -c 'import pyjacobi as pj; print(pj.solve(pj.TourismModel())(0.1, 1))' | grep '^0.26798'
    "$1/bin/python" -c 'import importlib.resources as r; assert (r.files("pyjacobi") / "py.typed").is_file()'
    "$1/bin/pyjacobi" solve --plot v.png | grep '^value  *0.26798'
    "$1/bin/jacobi" "$checkout/examples/solve.nml" | grep '^value *= 2.6798'
}
tutorials() (  # environment
    PATH=$scratch/$1/bin:$PATH
    cd "$(mktemp -d "$scratch/tutorials.XXXXXX")"
    MPLBACKEND=Agg python "$checkout/tests/pages.py" "$checkout"/docs/tutorials/*.md
    ls paper.png horses.png forecast.png
)
estimate() { "$1/bin/pyjacobi" simulate --seed 1 --json | grep '"mean"'; }

"$tools/python" -m build --outdir dist "$checkout" >build.log 2>&1 || { cat build.log; exit 1; }  # the wheel comes from the sdist
install wheel dist/*.whl
tutorials wheel

# As on a processor other than x86-64, with a compiler that lacks OpenMP. Unoptimised, it must give the same bits.
install plain "git+file://${checkout// /%20}" -Csetup-args=-Dopenmp=disabled -Csetup-args=-Dvector_variants=false \
    -Csetup-args=-Doptimization=0 -Csetup-args=-Dwerror="${WERROR:-false}"
plain/bin/pyjacobi info | grep '^openmp  *False'
[ "$(estimate plain)" = "$(estimate wheel)" ]
tutorials plain

if [ "$(uname)" = Linux ]; then
    PATH=$tools:$PATH auditwheel repair --wheel-dir repaired dist/*.whl 2>repair.log || { cat repair.log; exit 1; }
    install "with a space" repaired/*.whl
    ldd "with a space"/lib/*/site-packages/pyjacobi/_core*.so | grep 'libgfortran.*pyjacobi.libs'
    for binary in "with a space"/{lib/*/site-packages/pyjacobi/_core*.so,bin/jacobi}; do
        if ldd "$binary" | grep -E 'lib(gfortran|gomp|quadmath)' | grep -v pyjacobi.libs; then exit 1; fi
    done
fi

# The oldest supported NumPy that exists for this Python, under the tests that exercise NumPy most.
oldest=$("$tools/python" -c 'import sys; print({10: "1.24", 11: "1.24", 12: "1.26"}.get(sys.version_info.minor, "2.1"))')
install oldest dist/*.whl "numpy==$oldest.*" "scipy==1.15.*" "pandas<2.3" --group "$checkout/pyproject.toml:test"
oldest/bin/python -m pytest -q -p no:cacheprovider -W 'ignore::DeprecationWarning' \
    -m 'not heavy' -n auto \
    "$checkout"/tests/{test_properties.py,bridge,series,fitting,passage/test_{passage,rare}.py,tourism/test_{storage,policy}.py}

echo "== editable"
git clone --quiet "$checkout" clone
"$tools/python" -m venv editable
if editable/bin/pip install --quiet --no-deps -e clone 2>editable.log; then exit 1; fi
grep -e --no-build-isolation editable.log
(
    PATH=$scratch/editable/bin:$PATH
    pip install --quiet meson-python meson ninja numpy
    pip install --quiet --no-build-isolation -e clone -Csetup-args=-Doptimization=0
    echo 'EDITED = True' >>clone/pyjacobi/__init__.py
    python -c 'import pyjacobi as pj; print(pj.EDITED and pj.solve(pj.TourismModel())(0.1, 1))' | grep '^0.26798'
    clone/build/cp*/fortran/jacobi --version
)

echo "== meson alone"
PATH=$tools:$PATH meson setup alone "$checkout" -Doptimization=0 -Dwerror="${WERROR:-false}" >meson.log
PATH=$tools:$PATH meson compile -C alone >meson.log || { cat meson.log; exit 1; }
alone/fortran/jacobi "$checkout/examples/solve.nml" | grep '^value *= 2.6798'
link_and_run() {  # as docs/fortran.md says to
    gfortran -fopenmp -I alone/fortran/libjacobi.a.p -I alone/fortran/libpj_base.a.p "$checkout/$1" \
        alone/fortran/libjacobi.a -o program && ./program
}
link_and_run examples/from_fortran.f90 | grep '^0.26798699'
link_and_run tests/data/release-0.1.0/from_fortran.f90 | grep '^0.26798699'
link_and_run tests/data/release-0.1.0/offered_names.f90
link_and_run tests/data/release-882468f/offered_names.f90
echo "Every installation works."
