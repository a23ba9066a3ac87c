"""One satellite's message of one kind, while its parts arrive."""

from __future__ import annotations

from doppler_nav.inputs.broadcast.bits import Values, join
from doppler_nav.inputs.ubx.navigation.message import Message, Part, Words


class Assembly:
    """Holds the latest copy of each part."""

    def __init__(self, message: Message) -> None:
        self.message = message
        self.sent: dict[int, int] = {}
        self._bits: dict[int, int] = {}
        self._expires_s: dict[int, float] = {}
        self._doubted: dict[int, int] = {}
        #: The parts make a record that has been dealt with, so repeats of them need no decoding.
        self.settled = False

    def add(self, part: Part, words: Words, clock_s: float) -> bool:
        """Keep a part, unless its parity fails. Noise does not repeat: two like copies also do."""
        number, bits, sent, lifetime_s = part
        if bits != self._bits.get(number):
            if not self.message.parity_holds(words) and bits != self._doubted.get(number):
                self._doubted[number] = bits
                return False
            self._bits[number] = bits
            self.settled = False
        self.sent.pop(number, None)
        self.sent[number] = sent
        self._expires_s[number] = clock_s + lifetime_s
        return True

    def values(self, clock_s: float) -> Values:
        """Decode the parts that are still fresh. The fields of a missing part are zero."""
        for number in list(self.sent):
            if clock_s > self._expires_s[number]:
                del self.sent[number], self._bits[number]
        widths = self.message.part_widths
        bits = join((self._bits.get(number, 0) for number in widths), widths.values())
        return self.message.layout.decode(bits)

    def is_whole(self, values: Values) -> bool:
        complete = len(self.sent) == len(self.message.part_widths)
        return complete and self.message.is_one_issue(values, self.sent)
