#!/bin/sh
# Runs a testbed's Traffic Server with an empty store: the system's own, or else the one in the Debian 12 tree.
set -eu
home=/opt/fasttrack/cache tree=/opt/fasttrack/debian-12
export PROXY_CONFIG_CONFIG_DIR=$home/etc
mkdir -p $home/store/fasttrack-traffic-server

if [ ! -d $tree ]; then
    chown trafficserver $home/log $home/store/fasttrack-traffic-server
    exec /usr/bin/traffic_server --clear_cache
fi
chown 65534 $home/log $home/store/fasttrack-traffic-server
# The mounts are this process's own, and end with it.
exec unshare --mount --propagation private sh -ec "
    for folder in /dev /proc /sys $home; do mount --rbind \$folder $tree\$folder; done
    exec chroot $tree /usr/bin/traffic_server --clear_cache"
