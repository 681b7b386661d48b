"""A Linux computer in QEMU, whose Bluetooth controller is on the virtual radio."""

import asyncio
import json
import socket
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

from bumble import hci
from bumble.transport.common import PacketParser

from bluez import debian
from prandial.virtual.air import Controller

HERE = Path(__file__).parent
PROJECT = HERE.parent.parent
_PATIENCE_S = 400  # emulation on a busy computer is slow


class LaptopController(Controller):
    """A Bluetooth 4.2 controller with a public address, and no more than Bumble can serve."""

    le_features = hci.LeFeatureMask.LE_ENCRYPTION
    le_acl_data_packet_length = 251
    connections_made = 0
    on_data = None  # called for each packet that arrives from the air

    def create_le_connection(self, peer_address):
        self.connections_made += 1
        super().create_le_connection(peer_address)

    def on_link_acl_data(self, *packet):
        super().on_link_acl_data(*packet)
        if self.on_data:
            self.on_data()

    @property
    def random_address(self):
        """The virtual radio knows a device by this address. Linux sets a new one for each scan."""
        return self.public_address

    @random_address.setter
    def random_address(self, _address):
        pass


class Machine:
    def __init__(self, folder):
        self.folder = folder
        self.controller = self._qemu = None

    async def start(self, air):
        root = debian.unpack(PROJECT / "build" / "bluez")
        debian.write_initramfs(root, HERE / "init.sh", self.folder / "initramfs")
        ours, theirs = zip(*(socket.socketpair() for _ in range(2)), strict=True)
        modules = root / "usr/lib/x86_64-linux-gnu/qemu"
        with open(self.folder / "console.log", "w") as console:
            self._qemu = subprocess.Popen(
                self._command(root, [end.fileno() for end in theirs]),
                stdin=subprocess.DEVNULL,
                stdout=console,
                stderr=console,
                pass_fds=[end.fileno() for end in theirs],
                env={"LD_LIBRARY_PATH": debian.library_path(root), "QEMU_MODULE_DIR": modules},
            )
        for end in theirs:
            end.close()
        radio, self._commands = [
            await asyncio.open_connection(sock=end, limit=2**24) for end in ours
        ]
        self.controller = air.join("linux", LaptopController)
        self._relay = asyncio.create_task(_relay_hci(self.controller, *radio))
        await self._answer()

    def stop(self):
        if self._qemu:
            self._qemu.kill()
            self._qemu.wait()

    async def run(self, now, *command, usb=None):
        """`usb` takes the files that the command copies to a bridge."""
        self._send([now, [*map(str, command)]])
        while "usb" in (answer := await self._answer()):
            self._send(usb(answer["usb"]))
        return SimpleNamespace(**answer)

    def kill_command(self):
        self._send("kill")

    def _send(self, value):
        self._commands[1].write(json.dumps(value).encode() + b"\n")

    async def _answer(self):
        line = await asyncio.wait_for(self._commands[0].readline(), _PATIENCE_S)
        if not line:
            raise debian.SetUpError(f"QEMU ended:\n{(self.folder / 'console.log').read_text()}")
        return json.loads(line)

    def _command(self, root, serial_lines):
        wanted = {Path(one).resolve() for one in ("/usr", sys.base_prefix, sys.prefix, PROJECT)}
        shares = sorted(str(one) for one in wanted if not wanted & set(one.parents))
        settings = {
            "SHARES": ":".join(shares),
            "DEBIAN": root,
            "LIBRARIES": debian.library_path(root),
            "PYTHON": sys.executable,
            "GUEST": HERE / "guest.py",
        }
        line = " ".join(f"{name}={value}" for name, value in settings.items())
        command = [debian.find(root, "bin/qemu-system-x86_64"), "-nodefaults", "-no-reboot"]
        command += ["-L", root / "usr/share/qemu", "-L", root / "usr/share/seabios"]
        command += ["-accel", "tcg", "-cpu", "Nehalem", "-smp", "1", "-m", "1024"]
        command += ["-display", "none", "-serial", "stdio"]
        command += ["-kernel", debian.find(root, "boot/vmlinuz-*")]
        command += ["-initrd", self.folder / "initramfs"]
        command += ["-append", f"console=ttyS0 quiet panic=-1 mitigations=off {line}"]
        for fd in serial_lines:
            command += ["-chardev", f"socket,id=line{fd},fd={fd}", "-serial", f"chardev:line{fd}"]
        for number, folder in enumerate(shares):
            share = f"local,path={folder},mount_tag=share{number},readonly=on"
            command += ["-virtfs", f"{share},security_model=none,multidevs=remap"]
        return command


async def _relay_hci(controller, reader, writer):
    controller.public_address = hci.Address("00:11:22:33:44:55/P")
    controller.host = SimpleNamespace(on_packet=writer.write)
    parser = PacketParser(controller)
    while data := await reader.read(4096):
        parser.feed_data(data)
