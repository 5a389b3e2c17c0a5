#!/bin/sh
# Runs a testbed's nginx with an empty store.
set -eu
home=/opt/fasttrack/cache
mkdir -p $home/store
rm -rf $home/store/fasttrack-*

# Its cache manager evicts only when it starts, and then every 10 s, which is minutes of a sped-up run. nginx starts a
# new one when one ends.
if grep -q ' @filling;' $home/etc/nginx.conf; then
    while sleep 0.2 && kill -0 $$; do pkill --parent $$ --full '^nginx: cache manager' || true; done &
fi
exec /usr/sbin/nginx -e stderr -c $home/etc/nginx.conf -g 'daemon off;'
