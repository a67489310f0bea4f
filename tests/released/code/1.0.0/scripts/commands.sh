# Runs a protocol from the shell, looks at the run, and goes by the exit statuses.
set -e
here=$(dirname "$0")
mine="$here/../protocols/near_names.py"
nfp-emulate run "$here/../../calm.toml" --algorithm "$mine" --engine inline --seed 3 --bare \
    --set medium.latency_ms=2 --optimum-seconds 0 --out kept --json >result.json
grep -q '"status": "quiescent"' result.json
nfp-emulate replay kept --algorithm "$mine"
nfp-emulate log kept --json | grep '"ran"'
status=0
nfp-emulate validate missing.toml || status=$?
test $status = 2
