# Follows the playbook's `packages` script, and is given $wanted. Prints KEY=VALUE lines, and changes nothing.
. /etc/os-release
echo "system=${PRETTY_NAME:-This system}"
if command -v cloud-init > /dev/null; then cloud-init status --wait > /dev/null 2>&1; fi
for tool in python3 apt-get ip; do command -v $tool > /dev/null || echo "lacks=$tool"; done
command -v apt-get > /dev/null || exit 0

# Tried in a network of its own, which ends with the command.
if command -v tc > /dev/null && unshare --net true 2> /dev/null; then
    unshare --net sh -c 'tc qdisc add dev lo root handle 1: htb &&
        tc filter add dev lo parent 1: protocol ip prio 1 u32 match u32 0 0 flowid 1:1' 2>&1 | sed 's/^/no_htb=/'
    unshare --net sh -c 'ip link set lo up && ip route add 192.0.2.0/24 dev lo congctl cubic' 2> /dev/null ||
        echo no_cubic=yes
fi
if firewall-cmd --state > /dev/null 2>&1; then echo firewalld=yes; fi

[ -n "$(missing $wanted)" ] || exit 0
echo "missing=$(echo $(missing $wanted))"
lists=$(mktemp -d)
trap 'rm -rf "$lists"' EXIT
mkdir -p "$lists/lists/partial"
chmod 755 "$lists"
printf 'Dir::State::Lists "%s/lists";\nDir::Cache::pkgcache "%s/cache";\nDir::Cache::srcpkgcache "";\n' \
    "$lists" "$lists" > "$lists/apt.conf"
export APT_CONFIG="$lists/apt.conf"
apt-get -o Acquire::Retries=1 -o Acquire::http::Timeout=20 update 2>&1 |
    sed -n 's/^[EW]: \(Failed to fetch\|The repo\|GPG\|Malformed\)/source_fault=\1/p'
if chosen=$(to_install $wanted 2> /dev/null); then
    apt-get --simulate --no-install-recommends install $chosen 2>&1 | sed -n 's/^E: /cannot_install=/p'
else
    echo no_traffic_server=yes
fi
