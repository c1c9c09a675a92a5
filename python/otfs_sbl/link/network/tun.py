"""A Linux TUN device: a network interface whose packets a program reads and writes."""

import errno
import fcntl
import ipaddress
import json
import os
import re
import shutil
import socket
import struct
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

Address = ipaddress.IPv4Interface | ipaddress.IPv6Interface

_DEVICE = "/dev/net/tun"
_TUNSETIFF, _IFF_TUN, _IFF_NO_PI = 0x400454CA, 0x0001, 0x1000
_LARGEST_PACKET = 2**16 - 1
_MOST_READS = 4096  # at a time, so that a flood cannot hold up the caller
_NOT_ALLOWED = (errno.EPERM, errno.EACCES)


class Tun:
    def __init__(self, name: str, descriptor: int) -> None:
        self.name, self._descriptor = name, descriptor

    def read(self) -> list[bytes]:
        """The packets that are waiting to be sent."""
        packets = []
        try:
            for _ in range(_MOST_READS):
                packets.append(os.read(self._descriptor, _LARGEST_PACKET))
        except BlockingIOError:
            pass
        except OSError:
            raise OSError(f"the interface {self.name} has been removed") from None
        return packets

    def write(self, packet: bytes) -> bool:
        """False if the kernel refuses it: it is not IP, or the interface is down."""
        try:
            os.write(self._descriptor, packet)
        except OSError:
            return False
        return True


@contextmanager
def open_tun(name: str, addresses: Sequence[Address], mtu: int | None = None) -> Iterator[Tun]:
    """Makes the interface, or uses the one that is there and leaves it as it was.

    The kernel removes one that was made here when its descriptor closes, however the program ends.
    """
    if not re.fullmatch(r"\w[\w.-]{0,14}", name, re.ASCII):
        raise ValueError(f"{name!r} is no interface name: use up to 15 letters and digits")
    exists = name in (known for _, known in socket.if_nameindex())
    if not (exists or addresses):
        raise ValueError(f"the new interface {name} needs an address, such as 10.44.0.1/24")
    with ExitStack() as stack:
        try:
            descriptor = os.open(_DEVICE, os.O_RDWR | os.O_NONBLOCK)
            stack.callback(os.close, descriptor)
            request = struct.pack("16sH22x", name.encode(), _IFF_TUN | _IFF_NO_PI)
            fcntl.ioctl(descriptor, _TUNSETIFF, request)
        except OSError as error:
            raise ValueError(_explain(error, name, addresses, exists)) from None
        for change, undo in _changes(name, addresses, mtu):
            _ip(*change)
            if exists:
                stack.callback(_ip, *undo, check=False)
        yield Tun(name, descriptor)


def _changes(
    name: str, addresses: Sequence[Address], mtu: int | None
) -> Iterator[tuple[list[str], list[str]]]:
    """The `ip` commands that the interface still needs, each with the one that undoes it."""
    found: dict[str, Any] = json.loads(_ip("-json", "address", "show", "dev", name))[0]
    held = [ipaddress.ip_interface((it["local"], it["prefixlen"])) for it in found["addr_info"]]
    setting = ["link", "set", "dev", name]
    if mtu not in (None, found["mtu"]):
        yield [*setting, "mtu", str(mtu)], [*setting, "mtu", str(found["mtu"])]
    for address in dict.fromkeys(it for it in addresses if it not in held):
        place = [str(address), "dev", name]
        yield ["address", "add", *place], ["address", "del", *place]
    if "UP" not in found["flags"]:
        yield [*setting, "up"], [*setting, "down"]


def _ip(*arguments: str, check: bool = True) -> str:
    program = shutil.which("ip") or shutil.which("ip", path="/usr/sbin:/sbin")
    if program is None:
        raise ValueError("the `ip` command is missing: install the package iproute2")
    done = subprocess.run([program, *arguments], capture_output=True, text=True)
    if check and done.returncode:
        command, reason = " ".join(["ip", *arguments]), done.stderr.strip()
        advice = f": run `sudo {command}` first" * ("not permitted" in reason)
        raise ValueError(f"`{command}` failed ({reason}){advice}")
    return done.stdout


def _explain(error: OSError, name: str, addresses: Sequence[Address], exists: bool) -> str:
    if error.filename:
        fix = f"chmod 666 {_DEVICE}" if error.errno in _NOT_ALLOWED else "modprobe tun"
        return (
            f"cannot open {_DEVICE} ({error.strerror}): run `sudo {fix}`, or start a container "
            f"with `--device {_DEVICE} --cap-add NET_ADMIN`"
        )
    if error.errno == errno.EBUSY:
        return f"another program is using {name}: end it, or choose another name"
    if error.errno not in _NOT_ALLOWED:
        return f"{name} is not a TUN interface ({error.strerror}): choose another name"
    commands = [f"ip link del {name}"] * exists + [
        f"ip tuntap add {name} mode tun user {os.getuid()}",
        *(f"ip address add {address} dev {name}" for address in addresses),
        f"ip link set {name} up",
    ]
    problem = f"{name} belongs to another user" if exists else f"you may not make {name}"
    steps = "".join(f"\n  sudo {command}" for command in commands)
    return f"{problem}. Run this as root (CAP_NET_ADMIN), or make one for yourself first:{steps}"
