#!/usr/bin/env bash
# Usage: run-on-kernel.sh LINUX_IMAGE.deb COMMAND...
# Runs a command as root under another of Debian's x86-64 kernels, in an emulated machine that has
# no network and sees this one's files read-only. Needs qemu-system-x86, busybox-static, kmod and cpio.
set -euo pipefail

if (($# < 2)); then
    sed -n 's/^# \(Usage.*\)/\1/p' "$0" >&2
    exit 2
fi
# Not in /tmp, which the guest covers with one that it can write to.
work=$(mktemp --directory --tmpdir=/var/tmp)
trap 'rm -rf "$work"' EXIT
dpkg-deb --extract "$1" "$work/kernel"
shift
[[ -d $work/kernel/lib ]] || ln -s usr/lib "$work/kernel/lib"
version=$(basename "$work"/kernel/lib/modules/*)
depmod --basedir "$work/kernel" "$version"

mkdir -p "$work"/initrd/{modules,root}
cp "$(command -v busybox)" "$work/initrd/"
number=10
while read -r module; do
    number=$((number + 1))
    xz --decompress --stdout --force "$module" >"$work/initrd/modules/$number"
done < <(modprobe --dirname "$work/kernel" --set-version "$version" --show-depends --all \
    virtio_pci 9pnet_virtio 9p | awk '$1 == "insmod" && !seen[$2]++ { print $2 }')

printf '#!/bin/sh\nexec %q --dirname %q "$@"\n' "$(command -v modprobe)" "$work/kernel" >"$work/modprobe"
cat >"$work/command" <<END
export HOME=/tmp PYTHONDONTWRITEBYTECODE=1 $(printf 'PATH=%q PYTHONPATH=%q' "$PATH" "$PWD")
$work/modprobe tun
ip link set lo up
cd $(printf %q "$PWD") && $(printf '%q ' "$@")
echo "status \$?" >/dev/ttyS1
echo o >/proc/sysrq-trigger
sleep infinity
END
cat >"$work/initrd/init" <<END
#!/busybox sh
for module in /modules/*; do /busybox insmod \$module; done
/busybox mount -t 9p -o trans=virtio,ro,cache=loose,msize=512000 host /root
/busybox mount -t proc none /root/proc
/busybox mount -t sysfs none /root/sys
/busybox mount -t devtmpfs none /root/dev
/busybox mkdir /root/dev/shm
for place in tmp run dev/shm; do /busybox mount -t tmpfs none /root/\$place; done
echo $work/modprobe >/root/proc/sys/kernel/modprobe
exec /busybox switch_root /root /bin/bash $work/command
END
chmod +x "$work/modprobe" "$work/initrd/init"
(cd "$work/initrd" && find . | cpio --quiet --create --format=newc) >"$work/initrd.cpio"

qemu-system-x86_64 -accel tcg -cpu max -smp 2 -m 3072 -nic none -display none -no-reboot \
    -serial stdio -serial "file:$work/status" \
    -kernel "$work/kernel/boot/vmlinuz-$version" -initrd "$work/initrd.cpio" \
    -append "console=ttyS0 quiet mitigations=off panic=-1" \
    -virtfs local,path=/,mount_tag=host,security_model=none,readonly=on,multidevs=remap </dev/null
grep --quiet '^status 0' "$work/status"
