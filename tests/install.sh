#!/usr/bin/env bash
# Installs airbench as a user would, and runs it from an empty folder without root.
# Usage: tests/install.sh package|git [FLAG...]. The flags go to `cargo install`.
set -euo pipefail
cd "$(dirname "$0")/.."
work="$(mktemp -d)"
trap 'rm -rf "$work"' EXIT

case "${1:-}" in
package)
    cargo package --quiet --locked --no-verify --target-dir "$work"
    tar -xzf "$work"/package/airbench-*.crate -C "$work"
    source=(--path "$work"/airbench-*/)
    ;;
git) source=(--git "file://$PWD" airbench) ;;
*) echo "usage: $0 package|git [FLAG...]" >&2 && exit 2 ;;
esac
cargo install --quiet --locked --root "$work" "${source[@]}" "${@:2}"

mkdir "$work/empty"
as_user=()
if [ "$(id -u)" = 0 ]; then
    chmod -R a+rX "$work"
    chown 65534 "$work/empty"
    as_user=(setpriv --reuid=65534 --regid=65534 --clear-groups)
fi
cd "$work/empty"
"${as_user[@]}" "$work/bin/airbench" run one-axis-table --headless
test -s logs/*/telemetry.csv

# What the system refuses such a user is a notice, not an error.
ulimit -r 0 -l 0
"${as_user[@]}" "$work/bin/airbench" run one-axis-table --realtime --priority 50 --lock-memory \
    --set 'duration=1 s' --out refused >/dev/null 2>&1
grep -q 'runs without real-time priority 50' refused/events.csv
grep -q 'runs without locked memory' refused/events.csv
