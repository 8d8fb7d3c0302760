#!/usr/bin/env bash
# A blurred study as four processes on this machine: the coordinator's service and three agents, over TLS.
#
#     examples/separate_processes.sh [NEW_FOLDER] [PORT]
#
# It needs `fedrecon` and `openssl` on the PATH.
set -euo pipefail
work="${1:-$(mktemp -d)}"
port="${2:-8443}"
mkdir -p "$work"
cd "$work"
trap 'kill $(jobs -p) 2>/dev/null || true' EXIT

fedrecon demo --out demo --firms 4000 --sectors 20 >/dev/null  # only for its three banks' files

members=()  # each bank gives its fingerprint to the others itself, not through the coordinator
for bank in north south west; do
    members+=("$(fedrecon agent init "$bank" --name "$bank" \
        --payments "demo/data/$bank/payments.csv" --firms "demo/data/$bank/firms.csv" |
        awk '$1 == "fingerprint" { print $2 }')")
done
coordinator="$(fedrecon coordinator init hub --site {north,south,west}/identity.json \
    --blurred --classification demo/data/classification.csv | awk '$1 == "coordinator" { print $2 }')"
fedrecon coordinator backup hub --out hub-backup.zip
openssl req -x509 -newkey rsa:3072 -nodes -days 1 -subj /CN=localhost -addext subjectAltName=DNS:localhost \
    -keyout coordinator.key -out coordinator.pem 2>/dev/null
fedrecon coordinator serve hub --port "$port" --tls-cert coordinator.pem --tls-key coordinator.key &

agents=()
for bank in north south west; do
    fedrecon agent join "$bank" hub/study.json --blurred --trust "$coordinator" --member "${members[@]}" >/dev/null
    fedrecon agent run "$bank" --url "https://localhost:$port" --ca-file coordinator.pem --retry-for 60 \
        >"$bank.log" 2>&1 &
    agents+=($!)
done
for agent in "${agents[@]}"; do
    wait "$agent" || { tail -n 3 ./*.log >&2; exit 1; }
done

fedrecon coordinator status hub
fedrecon coordinator transcript hub --out transcript
fedrecon audit transcript --trust "$coordinator"
echo "Everything is in $PWD"
