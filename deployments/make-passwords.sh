#!/bin/sh
# Prints a new random password for each user, as the lines of an environment file.
# Each starts with a letter, since NATS would read a leading digit as the start of a number.
set -eu
for name in ROUTE_PASSWORD WORKER_PASSWORD OPS_PASSWORD ADMIN_PASSWORD PLATFORM_PASSWORD CALLS_PASSWORD SETTLEMENT_PASSWORD CONSOLE_TOKEN; do
  echo "$name=p$(od -An -N24 -tx1 /dev/urandom | tr -d ' \n')"
done
