"""Sends pictures from a thread, since a frame can take a quarter of a second on the wire."""

import threading
import time

from PIL.Image import Image

from .ports import Display

_HUNG_S = 2.0


class BackgroundDisplay:
    """Only the newest picture is kept. `show` raises the failure of an earlier one."""

    def __init__(self, display: Display) -> None:
        self.size, self.colour = display.size, display.colour
        self._display = display
        self._changed = threading.Condition()
        self._image: Image | None = None
        self._closing = False
        self._failure: OSError | None = None
        self._busy_since_s: float | None = None
        self._thread = threading.Thread(target=self._send, name="display", daemon=True)
        self._thread.start()

    def show(self, image: Image) -> None:
        with self._changed:
            self._image = image
            self._changed.notify()
        if (since_s := self._busy_since_s) and time.monotonic() - since_s > _HUNG_S:
            raise OSError("the display hangs")
        if failure := self._failure:
            raise OSError(str(failure))

    def _send(self) -> None:
        loaded = False
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._image or self._closing)
                image, self._image = self._image, None
            if image is None:
                self._display.close()
                return
            # The first picture also loads the driver, which is slow on a small Pi.
            self._busy_since_s = time.monotonic() + (0 if loaded else 5)
            try:
                self._display.show(image)
                self._failure = None
            except OSError as error:
                self._failure = error
            self._busy_since_s, loaded = None, True

    def close(self) -> None:
        with self._changed:
            self._closing = True
            self._changed.notify()
        self._thread.join(_HUNG_S)
