"""The Disk II's switches, without any kernel."""

from retrofs.emulation.devices.disk2 import LAST_HALF_TRACK, DiskII

BASE = 0xC0E0
MOTOR_ON, DRIVE_2, Q6L, Q6H, Q7L, Q7H = 0xC0E9, 0xC0EB, 0xC0EC, 0xC0ED, 0xC0EE, 0xC0EF


class Loops:
    """Each track is four bytes long and starts with its own number."""

    def __init__(self, protected=False):
        self.protected = protected
        self.tracks = [bytearray([0x80 + track, 0xD5, 0xAA, 0x96]) for track in range(40)]

    def nibbles(self, track):
        return self.tracks[track]

    def record(self, track, position, nibble):
        self.tracks[track][position] = nibble


def loaded(medium, drive=0):
    card = DiskII()
    card.drives[drive].medium = medium
    return card


def step(card, phases):
    for phase in phases:
        card[BASE + phase % 4 * 2 + 1] = 0
        card[BASE + phase % 4 * 2] = 0


def turn(card):
    return {card[Q6L] for _ in range(8)} - {0}


def write(card, first, second):
    card[Q6H] = 0
    card[Q7H] = first
    assert card[Q6L] == first
    card[Q6H] = second
    assert card[Q6L] == second
    card[Q7L] = 0


def test_the_stream_is_circular_with_a_gap_between_bytes():
    card = loaded(Loops())
    assert bytes(card[Q6L] for _ in range(10)).hex() == "00d500aa0096008000d5"


def test_two_phases_move_the_head_one_track_and_stops_hold_it():
    card = loaded(Loops())
    step(card, range(1, 7))
    assert 0x83 in turn(card)
    step(card, range(5, -21, -1))
    assert card.drives[0].half_track == 0
    step(card, range(1, 200))
    assert card.drives[0].half_track == LAST_HALF_TRACK


def test_the_opposite_phase_does_not_move_the_head():
    card = loaded(Loops())
    step(card, [2])
    assert card.drives[0].half_track == 0


def test_each_drive_has_its_own_head_and_medium():
    card = loaded(Loops(), drive=1)
    step(card, [1, 2])
    assert turn(card) == {0xFF}
    card[DRIVE_2] = 0
    assert 0x80 in turn(card)


def test_writing_needs_the_motor():
    medium = Loops()
    card = loaded(medium)
    write(card, 0xDE, 0xEB)
    assert medium.tracks[0].hex() == "80d5aa96"
    card[MOTOR_ON] = 0
    write(card, 0xDE, 0xEB)
    assert medium.tracks[0].hex() == "80deeb96"


def test_write_protection_is_sensed_and_enforced():
    medium = Loops(protected=True)
    card = loaded(medium)
    card[MOTOR_ON] = card[Q6H] = 0
    assert card[Q7L] == 0x80
    write(card, 0xDE, 0xEB)
    assert medium.tracks == Loops().tracks
    medium.protected = False
    card[Q6H] = 0
    assert card[Q7L] == 0
