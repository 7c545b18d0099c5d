"""GPIO pins that an emulated chip can drive and watch."""

from collections.abc import Callable
from typing import Any

from gpiozero.pins.mock import MockFactory, MockPWMPin


class WiredPin(MockPWMPin):  # type: ignore[misc]
    driven_by: Callable[[], bool] | None = None
    on_change: Callable[[bool], None] | None = None

    def _get_state(self) -> Any:
        return self.driven_by() if self.driven_by else super()._get_state()

    def _change_state(self, value: Any) -> Any:
        changed = super()._change_state(value)
        del self.states[:-100]
        if changed and self.on_change:
            self.on_change(bool(value))
        return changed


def pin_factory() -> Any:
    return MockFactory(pin_class=WiredPin)
