"""Bit fields of navigation messages. A run of bits is one ``int``, first bit highest."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from enum import Enum, auto
from typing import Any, NamedTuple

SEMICIRCLE_RAD = math.pi

#: By field name: an ``int`` where the field has no scale, else a ``float``.
Values = dict[str, Any]


class Sign(Enum):
    NONE = auto()
    TWOS_COMPLEMENT = auto()
    SIGN_AND_MAGNITUDE = auto()


class Field(NamedTuple):
    name: str
    width: int
    scale: float = 1
    sign: Sign = Sign.NONE

    def decode(self, bits: int) -> float:
        top = 1 << self.width - 1
        if bits & top and self.sign is not Sign.NONE:
            bits = bits - 2 * top if self.sign is Sign.TWOS_COMPLEMENT else top - bits
        return bits * self.scale

    def encode(self, value: float) -> int:
        """Rounds to the field's resolution. A value out of range wraps, as angles and weeks do."""
        count = round(value / self.scale)
        if count < 0 and self.sign is Sign.SIGN_AND_MAGNITUDE:
            count = 1 << self.width - 1 | -count
        return count & mask(self.width)


def signed(name: str, width: int, scale: float) -> Field:
    return Field(name, width, scale, Sign.TWOS_COMPLEMENT)


def angle(name: str, width: int, exponent: int) -> Field:
    """An angle or its rate: sent in units of ``2 ** exponent`` semicircles, decoded to radians."""
    return signed(name, width, 2.0**exponent * SEMICIRCLE_RAD)


def unused(width: int) -> Field:
    return Field("", width)


class Layout:
    """Fields in the order in which they are sent."""

    def __init__(self, *fields: Field) -> None:
        self.width = sum(field.width for field in fields)
        self._placed = []
        shift = self.width
        for field in fields:
            shift -= field.width
            if field.name:
                self._placed.append((field, shift, mask(field.width)))

    def decode(self, bits: int) -> Values:
        return {field.name: field.decode(bits >> at & ones) for field, at, ones in self._placed}

    def encode(self, values: Mapping[str, Any]) -> int:
        """A field that ``values`` lacks is zero."""
        return sum(field.encode(values.get(field.name, 0)) << at for field, at, _ in self._placed)


def mask(width: int) -> int:
    return (1 << width) - 1


def join(runs: Iterable[int], widths: Iterable[int]) -> int:
    """Concatenate the low bits of each run."""
    bits = 0
    for run, width in zip(runs, widths):
        bits = bits << width | run & (1 << width) - 1
    return bits


def split(bits: int, widths: Iterable[int]) -> list[int]:
    """The reverse of ``join``."""
    runs = []
    for width in reversed(list(widths)):
        runs.append(bits & mask(width))
        bits >>= width
    return runs[::-1]
