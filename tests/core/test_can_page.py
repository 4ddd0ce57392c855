from math import inf, nan
from operator import itemgetter
from random import Random

import pytest

from bmsd.core import can_page
from tests.core.twin import can_page as twin

both = pytest.mark.parametrize("module", [can_page, twin], ids=["core", "twin"])


def random_page(module, seed):
    """Four 16-bit places in use to any length. The last two fields share their source."""
    random, fields, pair = Random(seed), [], itemgetter(2)
    reads = (itemgetter(0), None), (itemgetter(1), None), (pair, min), (pair, max)
    for at, (read, pick) in enumerate(reads):
        length, big = random.randint(2, 16), random.random() < 0.5
        lowest = random.choice((0, -(1 << length - 1)))
        highest = lowest + (1 << length) - 2
        rounding = random.choice(("nearest", "towards_zero", "wrapped"))
        gain, zero = random.choice((1, 10, 1 / 0.01, -2.5)), random.choice((0, 0, 40.0))
        scale = module.Scale(rounding, gain, zero, lowest, highest, 1e-6)
        place = module.Place(16 * at + 7 * big, length, big, False)
        fields.append(module.Field(read, pick, scale, place, random.choice((None, highest + 1))))
    return module.Page(8, 0, tuple(fields))


def test_the_core_agrees_with_its_twin():
    frames = set()
    for seed in range(200):
        random, status = Random(seed), [0, 0, (0, 0)]
        ours, twins = random_page(can_page, seed), random_page(twin, seed)
        for _ in range(30):
            near = round(random.uniform(-50, 50), random.randint(0, 3))
            value = random.choice((None, nan, True, 0.5, -1e9, random.randint(-9, 999), near, near))
            at = random.randrange(3)
            status[at] = (near, -near / 2) if at == 2 else value
            frames.add(data := ours.encode(status))
            assert data == twins.encode(status), (seed, status)
    assert None in frames
    assert len(frames) > 2000


@both
def test_a_whole_number_of_more_than_53_bits_stays_exact(module):
    scale = module.Scale("nearest", 1.0, 0.0, 0, 2**64 - 2, 1e-6)
    assert scale.count(2**60 + 1) == 2**60 + 1
    assert [scale.count(value) for value in (inf, 1e30, -inf)] == [2**64 - 2, 2**64 - 2, 0]


@both
def test_a_limit_is_rounded_towards_zero_but_not_for_float_error(module):
    scale = module.Scale("towards_zero", 1 / 0.1, 0.0, -100, 100, 1e-6)
    assert [scale.count(value) for value in (0.29, -0.29, 0.7 - 0.4, 99)] == [2, -2, 3, 100]


@pytest.mark.parametrize("place", [(60, 8, False), (56, 2, True), (-1, 8, False), (0, 0, False)])
def test_a_signal_that_leaves_the_frame_is_refused(place):
    with pytest.raises(ValueError, match="eight bytes"):
        can_page.Place(*place, False)
