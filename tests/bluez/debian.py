"""Unpacks Debian's QEMU, kernel and BlueZ into one folder, with no root and no install."""

import lzma
import platform
import re
import shutil
import subprocess
from pathlib import Path

PROGRAMS = (
    *("qemu-system-x86", "qemu-system-common", "qemu-system-data", "seabios"),
    *("bluez", "dbus-daemon", "dbus-system-bus-common", "busybox-static"),
)
KERNEL = "linux-image-amd64"
# The file system that is shared with the guest, a serial HCI, and the ciphers that pairing uses.
MODULES = (
    *("virtio_pci", "9pnet_virtio", "9p"),
    *("sha512_generic", "sha3_generic", "ctr", "cmac", "ecb", "jitterentropy_rng", "drbg"),
    *("ecdh_generic", "algif_hash", "algif_skcipher", "hci_uart"),
)


class SetUpError(Exception):
    pass


def unpack(folder):
    """Returns the root of the unpacked files, which are kept for the next run."""
    root, done = folder / "root", folder / "unpacked"
    if done.exists():
        return root
    if platform.machine() != "x86_64" or not shutil.which("apt-get"):
        raise SetUpError("the BlueZ check needs Debian on x86-64, whose packages it runs")
    shutil.rmtree(folder, ignore_errors=True)
    (folder / "lists/partial").mkdir(parents=True)
    private = ("-o", f"Dir::State::Lists={folder / 'lists'}", "-o", f"Dir::Cache={folder}")
    _run("apt-get", *private, "update")
    # The guest borrows this computer's /usr, so only the libraries that it lacks are fetched.
    plan = _run("apt-get", *private, "--simulate", "--no-install-recommends", "install", *PROGRAMS)
    lacking = re.findall(r"^Inst (\S+)", plan, re.MULTILINE)
    kernel = re.findall(
        r"Depends: (linux-image-\S+)", _run("apt-cache", *private, "depends", KERNEL)
    )
    _run("apt-get", *private, "download", *{*PROGRAMS, *lacking, *kernel}, cwd=folder)
    for package in folder.glob("*.deb"):
        _run("dpkg-deb", "--extract", package, root)
        package.unlink()
    done.touch()
    return root


def find(root, pattern):
    """Newer releases keep under /usr what older ones kept beside it."""
    for path in (*root.glob(pattern), *root.glob(f"usr/{pattern}")):
        return path
    raise SetUpError(f"Debian's packages hold no {pattern}: delete {root.parent} and try again")


def library_path(root):
    return ":".join(str(root / top / "x86_64-linux-gnu") for top in ("lib", "usr/lib"))


def write_initramfs(root, init, out):
    """BusyBox, `init`, and the kernel's modules, numbered in the order in which they load."""
    busybox, tree = find(root, "bin/busybox"), out.with_suffix(".tree")
    (tree / "bin").mkdir(parents=True)
    (tree / "modules").mkdir()
    shutil.copy(busybox, tree / "bin")
    shutil.copyfile(init, tree / "init")
    (tree / "init").chmod(0o755)
    for number, (name, code) in enumerate(_modules(find(root, "lib/modules/*")).items()):
        (tree / "modules" / f"{number:02}-{name}.ko").write_bytes(code)
    names = "\n".join(str(path.relative_to(tree)) for path in sorted(tree.rglob("*")))
    _run(busybox, "cpio", "-o", "-H", "newc", "-F", out, cwd=tree, input=names)


def _modules(folder):
    """The code of each module, after that of the modules that it depends on."""
    files = {path.name.split(".")[0].replace("-", "_"): path for path in folder.rglob("*.ko*")}
    ordered = {}

    def add(name):
        if name in files and name not in ordered:  # one with no file is built in
            code = files[name].read_bytes()
            code = lzma.decompress(code) if files[name].suffix == ".xz" else code
            for needed in re.search(rb"\0depends=([^\0]*)", code)[1].decode().split(","):
                add(needed.replace("-", "_"))
            ordered[name] = code

    for name in MODULES:
        add(name)
    return ordered


def _run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    if done.returncode:
        raise SetUpError(f"{Path(command[0]).name} failed: {done.stderr.strip()}")
    return done.stdout
