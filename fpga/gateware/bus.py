"""The plain register bus under every host port."""

from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out


class Signature(wiring.Signature):
    """One 32-bit access at a time, seen from the host.

    `w_en` or `r_en` is high for one cycle, with the byte address `addr` and `w_data`. Some cycles later
    `ack` is high for one, with `r_data` and `error`. The next access may start on the cycle after that.
    """

    def __init__(self, addr_width: int) -> None:
        self.addr_width = addr_width
        super().__init__(
            {
                "addr": Out(addr_width),
                "w_data": Out(32),
                "w_en": Out(1),
                "r_en": Out(1),
                "ack": In(1),
                "r_data": In(32),
                "error": In(1),
            }
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Signature) and other.addr_width == self.addr_width
