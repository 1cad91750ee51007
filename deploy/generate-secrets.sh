#!/bin/sh
# Makes, under ./secrets, whichever secrets are missing. It never replaces one.
set -eu
umask 077
mkdir -p secrets/admin secrets/database secrets/signing

random() {
    od -An -N32 -tx1 /dev/urandom | tr -d ' \n'
}

database_url() {
    echo "postgres://scopemint:$(cat secrets/database/password)@postgres:5432/scopemint"
}

# By renaming, so that a kill never leaves half a secret.
ensure() {
    file=$1
    shift
    if [ ! -s "$file" ]; then
        "$@" >"$file.unfinished"
        mv "$file.unfinished" "$file"
    fi
}

ensure secrets/admin/secret random
ensure secrets/database/password random
ensure secrets/database/url database_url
ensure secrets/signing/signing.pem scopemint keys generate
