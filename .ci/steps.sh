# What .ci/run and .ci/full share. Both run on Debian, as root.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

if ! command -v micromamba >/dev/null; then
  echo 'micromamba is not on PATH. The tests get other versions of Node from conda-forge with it.' >&2
  exit 1
fi

log=$(mktemp)
trap 'rm -f "$log"' EXIT
status=0

# Installs those of the Debian packages that are missing.
install_packages() {
  local missing=()
  for package in "$@"; do
    dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || missing+=("$package")
  done
  ((${#missing[@]})) || return 0
  apt-get update -qq
  DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}"
}

# Runs one step. A failure is noted, and the later steps still run.
check() {
  "$@" 2>&1 | tee -a "$log" && return
  echo "FAILED step: $*" >>"$log"
  status=1
}

# A long log is read from its end, so the failures and the sum of mocha's counts come last.
conclude() {
  grep -a '^FAILED' "$log" || true
  awk '/^[0-9]+ passed, [0-9]+ failed/ { passed += $1; failed += $3 }
    END { print passed + 0 " passed, " failed + 0 " failed" }' "$log"
  exit "$status"
}
