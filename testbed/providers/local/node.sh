#!/bin/sh
# Process 1 of a node. It starts in the testbed's folder, and answers the hub with a line at each step.
set -eu
name=$1 address=$2 network=$3 image=$4 folder=$PWD
umask 022

echo "namespaces made"
read -r _
ip link set lo up
ip address add "$address" dev eth0
ip link set eth0 up
# A stock VM's congestion control, whatever the host prefers.
ip route replace "$network" dev eth0 congctl cubic ||
    echo "warning: This kernel has no cubic, so the nodes use its default congestion control. Try: modprobe tcp_cubic" >&2

# The node's own changes live in memory, so they end with it.
mount -t tmpfs -o mode=755 tmpfs scratch
cd scratch
mkdir image changes work root
mount --bind "$image" image
options=lowerdir=image,upperdir=changes,workdir=work
mount -t overlay -o "$options,userxattr" overlay root 2>/dev/null || mount -t overlay -o "$options" overlay root
cd root

install -D -m 600 "$folder/key.pub" root/.ssh/authorized_keys
install -m 600 "$folder/$name.host-key" etc/ssh/host_key
hostname "$name"
echo "$name" > etc/hostname
printf '127.0.0.1 localhost\n127.0.1.1 %s\n' "$name" > etc/hosts

mount -t proc proc proc
mount -t sysfs -o ro sysfs sys || true
mount -t tmpfs -o mode=755 tmpfs dev
mkdir -p dev/pts dev/shm run/sshd .host
chmod 1777 dev/shm
for device in null zero full random urandom tty; do
    touch "dev/$device"
    mount --bind "/dev/$device" "dev/$device"
done
mount -t devpts -o newinstance,ptmxmode=666,mode=620 devpts dev/pts
if [ -c /dev/net/tun ]; then # for link delays
    install -D /dev/null dev/net/tun
    mount --bind /dev/net/tun dev/net/tun
fi
ln -s pts/ptmx dev/ptmx
ln -s /proc/self/fd dev/fd

# A client runs the host's Chromium, which it may only read.
case $name in client-*)
    for shared in /usr /opt/google /etc/alternatives /etc/chromium.d /etc/fonts; do
        [ -d $shared ] || continue
        mkdir -p host$shared
        mount --bind -o ro $shared host$shared 2>/dev/null || true
        if [ -w host$shared ]; then
            umount host$shared 2>/dev/null || true
            rmdir host$shared
        fi
    done
esac

pivot_root . .host
cd /
# The shell stays as process 1 to collect ended daemons.
exec /usr/bin/env -i PATH=/usr/sbin:/usr/bin /bin/sh -ec '
    umount -l /.host
    /usr/sbin/sshd -h /etc/ssh/host_key -E /var/log/sshd.log -o UsePAM=no -o PasswordAuthentication=no
    echo booted
    sleep infinity & wait'
