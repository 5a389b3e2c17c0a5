#!/bin/sh
# Runs a testbed's nginx with an empty store.
set -eu
home=/opt/fasttrack/cache
mkdir -p $home/store
rm -rf $home/store/fasttrack-*

# Its cache manager evicts only when it starts, and then every 10 s, which is minutes of a sped-up run. nginx starts a
# new one when one ends. Its cache loader would wake a minute after the start, make every stored segment the newest in
# the order of the disk, and so push out those that were missed once. It has nothing to load, and is not started again.
if grep -q ' @filling;' $home/etc/nginx.conf; then
    while sleep 0.2 && kill -0 $$; do pkill --parent $$ --full '^nginx: cache (manager|loader)' || true; done &
fi
exec /usr/sbin/nginx -e stderr -c $home/etc/nginx.conf -g 'daemon off;'
