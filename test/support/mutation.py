"""Seeded random damage."""

import random


def mutants(samples, count, edits, insertions=()):
    """With ``insertions``, half the edits replace a few bytes by one of them."""
    draw = random.Random(0)
    for _ in range(count):
        data = bytearray(draw.choice(samples))
        for _ in range(draw.randint(1, edits)):
            at = draw.randrange(len(data))
            if insertions and draw.random() < 0.5:
                data[at : at + draw.randrange(9)] = draw.choice(insertions)
            else:
                data[at] = draw.choice([0, 0x7F, 0xFF, data[at] ^ 1 << draw.randrange(8)])
        yield bytes(data)
