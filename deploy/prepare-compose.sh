#!/bin/sh
# Make the random passwords and the certificates that compose.yaml needs. Existing ones are kept.
set -eu
cd "$(dirname "$0")"
mkdir -p secrets
chmod 700 secrets

for name in operator_password grafana_password influx_password influx_token; do
    [ -s "secrets/$name" ] || printf %s "$(openssl rand -hex 20)" > "secrets/$name"
done
[ -e secrets/broker.key ] || sh issue-certificate.sh secrets broker mosquitto localhost 127.0.0.1
for name in twin gateway-demo; do
    [ -e "secrets/$name.key" ] || sh issue-certificate.sh secrets "$name"
done

# Compose mounts each file as it is, for containers that run as other users. The folder guards them.
find secrets -type f ! -name authority.key -exec chmod 644 {} +
[ -e .env ] || printf "%s\n" COMPOSE_PROJECT_NAME=nuitwin COMPOSE_PROFILES=single SCENARIO=slow_leak > .env

echo "Ready. In $(pwd), run: docker compose up --build --detach"
echo "Control room  http://localhost:8080  user operator, password in secrets/operator_password"
echo "Grafana       http://localhost:3000  user admin, password in secrets/grafana_password"
