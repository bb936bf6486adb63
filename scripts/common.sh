# shellcheck shell=bash
# Sourced by the other scripts: moves to the repository's root, and installs and builds what they ask for.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
export CCACHE_BASEDIR=$PWD
venv=${DPPSI_VENV:-$PWD/build/venv}
conda=${venv%/*}/conda

# Scripts may run side by side, and take turns at apt and pip.
in_turn() {
  mkdir -p build
  flock --close build/.lock "$@"
}

need_packages() {
  if ! command -v dpkg-query >/dev/null; then
    echo "This is not Debian or Ubuntu; make sure that you have the equivalents of: $*" >&2
    return
  fi
  local package missing=() as_root=()
  for package in "$@"; do
    [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed* ]] || missing+=("$package")
  done
  ((${#missing[@]})) || return 0
  ((EUID == 0)) || as_root=(sudo)
  echo "Installing ${missing[*]}" >&2
  in_turn "${as_root[@]}" apt-get update -qq >&2
  in_turn "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
}

# Installs Python packages into build/venv, and puts its programs on the PATH.
need_python() {
  need_packages python3 python3-venv python3-dev
  [[ -x $venv/bin/pip ]] || in_turn python3 -m venv "$venv"
  in_turn "$venv/bin/pip" install --quiet --disable-pip-version-check "$@" >&2
  PATH=$venv/bin:$PATH
}

# Puts promtool on the PATH. Its package is only unpacked, since installing it would start a server.
need_promtool() {
  local folder=${venv%/*}/prometheus
  PATH=$PATH:$folder/usr/bin
  if command -v promtool >/dev/null || ! command -v apt-get >/dev/null; then return; fi
  local package=prometheus as_root=()
  ((EUID == 0)) || as_root=(sudo)
  in_turn "${as_root[@]}" apt-get update -qq >&2
  if apt-cache show promtool 2>/dev/null | grep -q ^Filename; then package=promtool; fi
  mkdir -p "$folder"
  (cd "$folder" && apt-get download -qq -o APT::Sandbox::User=root "$package" && dpkg-deb -x ./*.deb . && rm ./*.deb)
}

# need_conda NAME PACKAGE...: installs packages of conda-forge into $conda/NAME.
need_conda() {
  if ! command -v micromamba >/dev/null; then
    echo "This needs micromamba, for packages of conda-forge; install it and put it on the PATH" >&2
    exit 1
  fi
  [[ $(cat "$conda/$1/wanted" 2>/dev/null) != "$*" ]] || return 0
  rm -rf "${conda:?}/$1"
  micromamba create --quiet --yes --override-channels --channel conda-forge --prefix "$conda/$1" "${@:2}" >&2
  echo "$*" >"$conda/$1/wanted"
}

# Packages are built with CUDA 12, which needs only driver 525.
need_cuda12() {
  need_conda cuda12 cuda-version=12.8 cuda-nvcc-tools cuda-nvvm-impl cuda-{nvcc-dev,cudart-dev,cudart-static,cccl}_linux-64
  export CUDACXX=$conda/cuda12/bin/nvcc
}

need_libraries() {
  need_packages g++ cmake ninja-build ccache pkg-config libsodium-dev libssl-dev \
    libcli11-dev libtomlplusplus-dev nlohmann-json3-dev libfmt-dev libboost-dev libicu-dev libphonenumber-dev libprotobuf-dev \
    zlib1g-dev libdeflate-dev libzstd-dev libsqlite3-dev libthrust-dev libopenmpi-dev openmpi-bin libgtest-dev libgmock-dev valgrind
}

need_test_tools() {
  need_packages openssl zstd tinyproxy-bin faketime
  # dp-accounting 0.7 holds typing-extensions at 4.9, on which pydantic, and so pyiceberg, cannot start.
  need_python pytest pytest-xdist cryptography nanobind numpy pandas polars pyarrow duckdb msgspec openpyxl \
    nvidia-cuda-cuobjdump nvidia-cuda-nvdisasm pyelftools 'dp-accounting<0.7'
  need_promtool
}

# configure PRESET [CMAKE OPTION...]. Warnings are errors where CI is set.
configure() {
  need_libraries
  cmake --preset "$@" --log-level=WARNING -DDPPSI_WERROR="${CI:-OFF}" -DCMAKE_CXX_COMPILER_LAUNCHER=ccache \
    -DCMAKE_CUDA_COMPILER_LAUNCHER=ccache >/dev/null
}

# build TARGET...
build() {
  configure default
  cmake --build build --target "$@" >&2
}

# build_release COMMIT OPTIMISATION TARGET...: builds an earlier commit without CUDA, and sets $released to the folder of
# its programs. A build is kept under the name of all that went into it: the arguments, this function, the compiler and the
# libraries.
build_release() {
  need_libraries
  need_packages git libtbb-dev libasio-dev
  local cache=${XDG_CACHE_HOME:-$HOME/.cache}/dppsi/released tools folder lock
  tools=$({ declare -f build_release && c++ --version && dpkg-query -W 'lib*-dev' cmake; } | sha256sum | cut -c 1-16)
  folder=$cache/$(git rev-parse --verify --quiet --short "$1" || echo "$1")$2-$tools
  # shellcheck disable=SC2034  # the caller reads it
  released=$folder/bin
  mkdir -p "$cache"
  exec {lock}>"$cache/lock"
  flock "$lock"
  find "$cache" -mindepth 1 -maxdepth 1 -type d ! -name "*-$tools" -exec rm -rf {} +
  if ! sha256sum --check --status "$folder/built" 2>/dev/null; then
    git cat-file -e "$1^{commit}" 2>/dev/null || git fetch --quiet --unshallow
    rm -rf "$folder"
    mkdir -p "$folder/source"
    git archive "$1" | tar -x -C "$folder/source"
    cmake -S "$folder/source" -B "$folder" -G Ninja --log-level=WARNING -DDPPSI_CUDA=OFF \
      -DCMAKE_CXX_FLAGS_RELEASE="$2" -DCMAKE_UNITY_BUILD=ON -DCMAKE_UNITY_BUILD_BATCH_SIZE=40 >/dev/null
    cmake --build "$folder" --target "${@:3}" >&2
    find "$folder" \( -name '*.o' -o -name '*.a' \) -delete
    sha256sum "$folder"/bin/* "$folder"/lib/* >"$folder/built"
  fi
  exec {lock}>&-
}

# Sets $work to a folder that is removed when the script ends, along with the script's own background jobs.
make_work_folder() {
  work=$(mktemp -d)
  trap 'jobs -p | xargs -r kill 2>/dev/null || true; rm -rf "$work"' EXIT
}

# A loopback port below the range that the system hands out, on which nothing listens.
free_port() {
  local port
  until port=$((20000 + RANDOM % 10000)) && ! (: <"/dev/tcp/127.0.0.1/$port") 2>/dev/null; do :; done
  echo "$port"
}
