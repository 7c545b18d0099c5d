"""systemd's notify protocol."""

import math
import os
import socket
import time
from contextlib import suppress


class SystemdWatchdog:
    """Does nothing outside a service. The first `feed` reports that the box is ready."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        limit_us = os.environ.get("WATCHDOG_USEC", "")
        self._every_s = min(int(limit_us) / 4e6, 1.0) if limit_us.isdecimal() else 1.0
        self._fed_s = -math.inf

    def feed(self) -> None:
        if (now_s := time.monotonic()) - self._fed_s >= self._every_s:
            if self._fed_s == -math.inf:
                self._send(b"READY=1")
            self._send(b"WATCHDOG=1")
            self._fed_s = now_s

    def close(self) -> None:
        self._send(b"STOPPING=1")

    def _send(self, message: bytes) -> None:
        if self._address:
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as link:
                link.sendto(message, socket.MSG_DONTWAIT, self._address)
