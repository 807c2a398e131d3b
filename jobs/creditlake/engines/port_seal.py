"""Sail's server asks for no password, and runs any Python that it is sent.

So once this process has connected, the kernel is told to drop whatever else reaches the port.
"""

import ctypes
import socket
import struct
import sys

import psutil

from creditlake.errors import CreditlakeError

_SO_ATTACH_FILTER = 26
_ACCEPT_NOTHING = struct.pack("HBBI", 0x06, 0, 0, 0)  # one BPF instruction: return 0


def seal_port(port: int) -> None:
    """Connections that were accepted before go on. Only Linux can do this."""
    if sys.platform != "linux":
        return
    process, program = psutil.Process(), ctypes.create_string_buffer(_ACCEPT_NOTHING)
    for found in process.net_connections("tcp4"):
        if found.status == psutil.CONN_LISTEN and found.laddr.port == port:
            with socket.fromfd(found.fd, socket.AF_INET, socket.SOCK_STREAM) as listener:
                reference = struct.pack("HP", 1, ctypes.addressof(program))
                listener.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_FILTER, reference)
    connections = [each for each in process.net_connections("tcp") if each.raddr]
    own = {each.laddr.port for each in connections if each.raddr.port == port}
    if any(each.laddr.port == port and each.raddr.port not in own for each in connections):
        raise CreditlakeError(
            f"Another process connected to the embedded engine's port, {port}, as it started. "
            "Nothing was run. Find out which, and run again."
        )
