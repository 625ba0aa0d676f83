"""LZHUF, as Teledisk uses it: LZSS whose symbols go through an adaptive Huffman code."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator

_WINDOW = 4096
_SHORTEST_MATCH = 3
_LONGEST_MATCH = 60
_SYMBOLS = 256 + _LONGEST_MATCH - _SHORTEST_MATCH + 1
_NODES = 2 * _SYMBOLS - 1
_ROOT = _NODES - 1
_RESCALE_AT = 0x8000
# A distance's top six bits have a fixed prefix code: so many values get 3 bits, 4 bits...
_DISTANCE_CODES = {3: 1, 4: 3, 5: 8, 6: 12, 7: 24, 8: 16}
# More than the longest symbol and a distance need.
_BITS_IN_HAND = 48


def _distance_table() -> list[tuple[int, int]]:
    """Value and code length, by the next eight bits."""
    lengths = [length for length, count in _DISTANCE_CODES.items() for _ in range(count)]
    return [(value, length) for value, length in enumerate(lengths) for _ in range(256 >> length)]


class _Tree:
    """Nodes are kept in order of weight, siblings side by side."""

    def __init__(self) -> None:
        # A node's first child; for a leaf, _NODES plus its symbol.
        self.children: list[int] = []
        self.weights: list[int] = []
        self.parents = [0] * (_NODES + _SYMBOLS)
        self._build([(1, _NODES + symbol) for symbol in range(_SYMBOLS)])

    def _build(self, leaves: list[tuple[int, int]]) -> None:
        weights, children = self.weights, self.children
        weights[:], children[:] = zip(*leaves, strict=True)
        for first in range(0, _ROOT, 2):
            weight = weights[first] + weights[first + 1]
            place = bisect_right(weights, weight)
            weights.insert(place, weight)
            children.insert(place, first)
        for node, child in enumerate(children):
            self._adopt(node, child)

    def _adopt(self, node: int, child: int) -> None:
        self.children[node] = child
        self.parents[child] = node
        if child < _NODES:
            self.parents[child + 1] = node

    def count(self, leaf: int) -> None:
        weights, children, parents = self.weights, self.children, self.parents
        if weights[_ROOT] == _RESCALE_AT:
            nodes = zip(weights, children, strict=True)
            self._build([((weight + 1) // 2, child) for weight, child in nodes if child >= _NODES])
        node = parents[leaf]
        while node != _ROOT:
            weight = weights[node] + 1
            if weight > weights[node + 1]:
                last = bisect_left(weights, weight, node) - 1
                child = children[node]
                self._adopt(node, children[last])
                self._adopt(last, child)
                node = last
            weights[node] = weight
            node = parents[node]
        weights[_ROOT] += 1


def expand(packed: bytes) -> Iterator[bytes]:
    """The plain bytes, a few thousand at a time. The stream does not mark its end."""
    tree = _Tree()
    children, count, distances = tree.children, tree.count, _distance_table()
    output = bytearray(b" " * _WINDOW)
    bits = held = taken = 0
    while 8 * taken - held < 8 * len(packed):
        if held < _BITS_IN_HAND:
            more = int.from_bytes(packed[taken : taken + 8].ljust(8, b"\0"), "big")
            bits = (bits & (1 << held) - 1) << 64 | more
            held += 64
            taken += 8
        node = children[_ROOT]
        while node < _NODES:
            held -= 1
            node = children[node + (bits >> held & 1)]
        count(node)
        symbol = node - _NODES
        if symbol < 256:
            output.append(symbol)
        else:
            high, code_length = distances[bits >> held - 8 & 0xFF]
            held -= code_length + 6
            distance = (high << 6 | bits >> held & 0x3F) + 1
            length = symbol - 256 + _SHORTEST_MATCH
            source = (
                output[-distance:] if distance <= length else output[-distance : length - distance]
            )
            output += (source * -(-length // len(source)))[:length]
        if len(output) >= 2 * _WINDOW:
            yield bytes(output[_WINDOW:])
            del output[:-_WINDOW]
    yield bytes(output[_WINDOW:])
