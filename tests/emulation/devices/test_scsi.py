"""The Winchester adapter's bus phases, without any kernel."""

import pytest

from retrofs.emulation.devices.scsi import HostAdapter, ScsiDisc
from retrofs.media.device import MemoryDevice

DATA, STATUS, SELECT, INTERRUPT_ENABLE = range(0xFC40, 0xFC44)


def exchange(adapter, command, outgoing=b""):
    """The data that came in, and the status byte."""
    assert adapter[STATUS] == 0
    adapter[SELECT] = 1
    for phase, sent in ((0xA2, bytes.fromhex(command)), (0x22, outgoing)):
        for value in sent:
            assert adapter[STATUS] == phase
            adapter[DATA] = value
    incoming = bytearray()
    while adapter[STATUS] == 0x62:
        incoming.append(adapter[DATA])
    phase, status, *message = (adapter[register] for register in (STATUS, DATA) * 2)
    assert (phase, message) == (0xE2, [0xE3, 0])
    return bytes(incoming), status


def test_the_idle_data_register_reads_back():
    adapter = HostAdapter(ScsiDisc(MemoryDevice(), 4))
    adapter[DATA] = 0x5A
    assert adapter[DATA] == 0x5A


def test_a_request_interrupts_once_enabled():
    adapter = HostAdapter(ScsiDisc(MemoryDevice(), 4))
    adapter[SELECT] = 1
    for _ in range(6):
        adapter[DATA] = 0
    assert not adapter.interrupting
    adapter[INTERRUPT_ENABLE] = 0xFF
    assert (adapter.interrupting, adapter[STATUS]) == (True, 0xF2)


def test_sectors_are_written_and_read():
    device, data = MemoryDevice(), bytes(range(256)) * 2
    adapter = HostAdapter(ScsiDisc(device, 0x200))
    assert exchange(adapter, "0a0001020200", data) == (b"", 0)
    assert device.data == bytes(0x102 * 256) + data
    assert exchange(adapter, "080001030100") == (data[:256], 0)
    assert exchange(adapter, "080000000000") == (bytes(256 * 256), 0)


@pytest.mark.parametrize(
    ("command", "sectors_out", "sense"),
    [
        ("080000030200", 0, "a1000003"),
        ("0a0000040100", 1, "a1000004"),
        ("0a0000010100", 1, "83000001"),
        ("082000000100", 0, "84200000"),
        ("040000000000", 0, "a0000000"),
    ],
)
def test_a_failure_is_explained_by_request_sense(command, sectors_out, sense):
    device = MemoryDevice()
    device.read_only = "for the test"
    adapter = HostAdapter(ScsiDisc(device, 4))
    assert exchange(adapter, command, bytes(256 * sectors_out)) == (b"", 2)
    assert exchange(adapter, "030000000000") == (bytes.fromhex(sense), 0)
    assert not device.data
