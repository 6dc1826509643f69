#!/usr/bin/env bash
# Measures a campaign's speed-up on two cores, and compares four merged shards with the unsharded result.
# Usage: benches/campaign.sh [RUNS]. Run it on an idle machine. AIRBENCH names a binary that is already built.
set -euo pipefail
export LC_ALL=C
cd "$(dirname "$0")/.."
[ -n "${AIRBENCH:-}" ] || cargo build --release --locked
airbench="${AIRBENCH:-target/release/airbench}"
runs="${1:-400}"
work="$(mktemp -d)"
trap 'rm -rf "$work"' EXIT

campaign() {
    # Status 1 only says that some run failed a check.
    "$airbench" campaign bench-configs/campaigns/slew-90.toml --runs "$runs" "$@" >"$work/log" 2>&1 ||
        [ $? = 1 ] || { cat "$work/log" >&2; exit 2; }
}

for round in 1 2 3; do
    for jobs in 1 2; do
        start="$EPOCHREALTIME"
        campaign --jobs "$jobs" --out "$work/jobs-$jobs-$round"
        echo "$jobs $start $EPOCHREALTIME" >>"$work/times"
    done
done
for shard in 1 2 3 4; do
    campaign --shard "$shard/4" --out "$work/shards"
done
campaign --merge "$work/shards"
for file in runs.csv over_time.csv summary.json; do
    cmp "$work/jobs-1-1/$file" "$work/jobs-2-1/$file"
    cmp "$work/jobs-1-1/$file" "$work/shards/$file"
done
echo "one job, two jobs and four merged shards give the same bytes"
awk '{ if (!($1 in best) || $3 - $2 < best[$1]) best[$1] = $3 - $2 }
     END { printf "best of three: %.2f s on one core, %.2f s on two: %.2f times as fast (wanted 1.8)\n",
                  best[1], best[2], best[1] / best[2]
           exit best[1] / best[2] < 1.8 }' "$work/times"
