#!/bin/busybox sh
# The guest's first process. $SHARES, $DEBIAN, $LIBRARIES, $PYTHON and $GUEST come from the kernel's
# command line. If a step fails, the kernel panics and QEMU ends.
set -e
/bin/busybox --install -s /bin
mkdir -p /proc /sys /dev /etc/dbus-1/system.d /tmp /run/dbus /var/lib/bluetooth
mount -t proc proc /proc
mount -t sysfs sysfs /sys
mount -t devtmpfs devtmpfs /dev
for module in /modules/*; do insmod "$module"; done

number=0
for folder in $(echo "$SHARES" | tr : ' '); do
    mkdir -p "$folder"
    mount -t 9p -o trans=virtio,access=any,ro,cache=loose,msize=512000 "share$number" "$folder"
    number=$((number + 1))
done
ln -s usr/lib /lib
ln -s usr/lib64 /lib64
ln -s ../run /var/run
export PATH="/bin:$DEBIAN/usr/bin" LD_LIBRARY_PATH="$LIBRARIES"

# Debian's own bus policy, so that the commands get no more than an ordinary user does.
printf '%s:x:%d:%d::/tmp:/bin/sh\n' root 0 0 messagebus 100 100 user 1000 1000 >/etc/passwd
printf '%s:x:%d:\n' root 0 messagebus 100 bluetooth 101 user 1000 >/etc/group
tr -d - </proc/sys/kernel/random/uuid >/etc/machine-id
find "$DEBIAN/etc" "$DEBIAN/usr/share/dbus-1" -name bluetooth.conf -exec cp {} /etc/dbus-1/system.d ';'
cp "$DEBIAN/usr/share/dbus-1/system.conf" /etc/bus.conf
chmod 777 /tmp
chmod 755 /root # the ramdisk's own, where Python may be mounted
dbus-daemon --config-file=/etc/bus.conf --fork --nopidfile --nosyslog
btattach --bredr /dev/ttyS1 --noflowctl &
"$DEBIAN/usr/libexec/bluetooth/bluetoothd" --nodetach --configfile "$DEBIAN/etc/bluetooth/main.conf" &

cd /tmp
exec "$PYTHON" -B "$GUEST" /dev/ttyS2
