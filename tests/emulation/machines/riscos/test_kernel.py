"""The imitated kernel, under a few words of ARM code in place of the modules."""

import pytest

from retrofs.emulation.machines.riscos.console import Console
from retrofs.emulation.machines.riscos.kernel import Entry, Kernel, RefusalError
from retrofs.emulation.machines.riscos.memory import HEAP_BYTES
from retrofs.emulation.machines.riscos.messages import parse_messages
from retrofs.emulation.machines.riscos.variables import Variables
from retrofs.errors import EmulationError

RETURN = 0xE1A0F00E  # MOV pc, lr
SAVE, RESTORE = 0xE92D4000, 0xE8BD8000  # STMFD sp!, {lr}; LDMFD sp!, {pc}


@pytest.fixture
def kernel():
    return Kernel(0x1800000)


def code(kernel, *words, workspace=0):
    address = kernel.claim(4 * len(words))
    kernel.memory.put_words(address, *words)
    return Entry(address, workspace)


def test_vector_gets_its_workspace_and_the_caller_keeps_r12(kernel):
    kernel.claimants[8] = code(kernel, 0xE1A0000C, RESTORE, workspace=5)  # MOV r0, r12
    r = kernel.call(code(kernel, SAVE, 0xEF020008, RESTORE, workspace=6), {})
    assert (r[0], r[12]) == (5, 6)


def test_module_swi_gets_its_number_in_the_chunk(kernel):
    kernel.chunks[0x40540] = code(kernel, 0xE1A0000B, RETURN)  # MOV r0, r11
    assert kernel.swi(0x40543)[0] == 3


def test_inline_string(kernel):
    console = Console(kernel)
    kernel.call(code(kernel, SAVE, 0xEF020001, 0x7F636261, 0, 0xEF020121, RESTORE), {})
    assert console.take() == "ab!"


def test_unknown_swi_is_refused(kernel):
    with pytest.raises(RefusalError, match="SWI &1234 not known"):
        kernel.swi(0x1234)


@pytest.mark.parametrize(
    ("word", "message"),
    [(0xEAFFFFFE, "hung"), (0xE3A0F000, "jump to &0"), (0xEF001234, "crashed: SWI")],
)
def test_runs_are_bounded(kernel, word, message):
    with pytest.raises(EmulationError, match=message):
        kernel.call(code(kernel, word), {}, budget=1000)


def test_heap_joins_what_is_freed(kernel):
    blocks = [kernel.claim(HEAP_BYTES // 4) for _ in range(3)]
    assert kernel.heap.claim(HEAP_BYTES // 2) is None
    assert all(kernel.heap.free(blocks[index]) for index in (0, 2, 1))
    assert not kernel.heap.free(blocks[1])
    assert kernel.claim(HEAP_BYTES - 4096) == blocks[0]


@pytest.mark.parametrize(
    ("text", "expanded"),
    [("<a$B>.<none><60>", "x.<"), ("|M||<&41>|?|!a|!|A", "\r|A\x7f\xe1\x81"), ("a<b", "a<b")],
)
def test_expansion(kernel, text, expanded):
    variables = Variables(kernel)
    kernel.swi(0x24, "A$b", "x", 1, 0, 0)
    assert variables.expand(text)[0] == expanded


def test_tokens_share_texts():
    assert parse_messages(b"# note\nA/B:x:y\nC\nD:z\n") == {
        "A": "x:y",
        "B": "x:y",
        "C": "z",
        "D": "z",
    }
