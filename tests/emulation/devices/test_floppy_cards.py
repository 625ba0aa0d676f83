"""The Cromemco and Tarbell cards, through their ports."""

import random

import pytest

from retrofs.emulation.devices.floppy_cards import Cromemco, Tarbell
from retrofs.emulation.devices.floppy_medium import Medium
from retrofs.emulation.devices.wd1793 import Wd1771, Wd1793
from retrofs.media.device import Geometry, MemoryDevice


@pytest.mark.parametrize(
    ("kind", "selection"), [(Cromemco, {0x34: 0x74, 0x04: 0xFD}), (Tarbell, {0x7C: 0x68})]
)
def test_a_card_selects_drive_side_and_density(kind, selection):
    card, device = kind(Wd1793()), MemoryDevice(random.Random(2).randbytes(16384))
    card.drives[2].medium = Medium(device, Geometry(1, 2, 8, 1024))
    for port, value in {**selection, card.base + 2: 2, card.base: 0x80}.items():
        card.outputs[port](value)
    data = bytearray()
    while card.inputs[card.base + 4]() & 0x80:
        data.append(card.inputs[card.base + 3]())
    assert data == device.read(9 * 1024, 1024)
    assert card.inputs[card.base]() == 0


def test_a_persci_restore_moves_both_heads_of_the_drive():
    card = Cromemco(Wd1771())
    card.drives[1].positioner = card.drives[0].positioner
    for port, value in ((0x34, 0x31), (0x33, 9), (0x30, 0x18)):
        card.outputs[port](value)
    assert card.inputs[0x34]() & 0xA1 == 0x21
    assert card.drives[1].positioner.cylinder == 9
    card.outputs[0x34](0x32)
    card.outputs[0x04](0x77)
    assert card.drives[0].positioner.cylinder == 0
