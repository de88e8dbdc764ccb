#!/bin/sh
# Run nuitwin, first making the account without which its page will not listen beyond loopback.
set -eu
if [ ! -e /var/lib/nuitwin/accounts.json ]; then
    nuitwin user add operator --role operator --state /var/lib/nuitwin < /run/secrets/operator_password
fi
exec nuitwin "$@"
