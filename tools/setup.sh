# Sourced by the run scripts: finds the project, and installs the system packages that are missing.
# shellcheck shell=bash
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
jobs=${CMAKE_BUILD_PARALLEL_LEVEL:-$(getconf _NPROCESSORS_ONLN 2>/dev/null || echo 2)}
export root jobs

has_command() { command -v "$1" >/dev/null; }
has_header() { echo "#if !__has_include(<$1>)
#error
#endif" | "${CXX:-c++}" -E -xc++ - >/dev/null 2>&1; }

# Prints the Debian package that provides a need, if it is not met.
package_for() {
    case $1 in
        compiler) has_command "${CXX:-c++}" || echo g++ ;;
        boost) has_header boost/multiprecision/number.hpp || echo libboost-dev ;;
        catch2) has_header catch2/catch.hpp || has_header catch2/catch_all.hpp || echo catch2 ;;
        eigen) has_header eigen3/Eigen/Core || echo libeigen3-dev ;;
        gsl) has_header gsl/gsl_integration.h || echo libgsl-dev ;;
        mpfr) has_header mpfr.h || echo libmpfr-dev ;;
        benchmark) has_header benchmark/benchmark.h || echo libbenchmark-dev ;;
        cubature) has_header cubature.h || echo libcubature-dev ;;
        ceres) has_header ceres/jet.h || echo libceres-dev ;;
        arb) has_header acb_calc.h || echo libflint-arb-dev ;;
        cerf) has_header cerf.h || echo libcerf-dev ;;
        fftw) has_header fftw3.h || echo libfftw3-dev ;;
        mvtnorm) has_command Rscript && Rscript -e "library(mvtnorm)" >/dev/null 2>&1 || echo r-cran-mvtnorm ;;
        python) has_command python3 || echo python3 ;;
        clang) has_command clang++ || echo clang ;;
        sanitizers) echo 'int main() {}' | clang++ -fsanitize=address -xc++ - -o /dev/null 2>/dev/null || echo libclang-rt-dev ;;
        *) has_command "$1" || echo "$1" ;;
    esac
}

need() {
    local missing=() name package sudo=""
    for name in "$@"; do
        package=$(package_for "$name")
        [[ -z $package ]] || missing+=("$package")
    done
    ((${#missing[@]} > 0)) || return 0
    ((EUID == 0)) || sudo=sudo
    if ! has_command apt-get || ! has_command "${sudo:-env}"; then
        echo "Please install these packages, or your system's equivalents, and run this again: ${missing[*]}" >&2
        exit 1
    fi
    echo "Installing missing system packages: ${missing[*]}" >&2
    # One unreachable source should not stop packages that come from another.
    $sudo apt-get update -qq >&2 || true
    quietly $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends "${missing[@]}"
}

# Shows a command's output only if it fails.
quietly() {
    local output
    output=$("$@" 2>&1) || { echo "$output" >&2 && return 1; }
}
