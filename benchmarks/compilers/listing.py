"""The loops and kernels of a compiled program, read from XLA's listing of it."""

import dataclasses
import re
from collections.abc import Iterator

_HEADING = re.compile(r"(ENTRY )?%(\S+) \(.*\{$")
_OPCODE = re.compile(r"[\]})] ([a-z][\w-]*)\(")
_CALLEES = re.compile(r"(?:to_apply|_computations?)=\{?((?:%[\w.-]+(?:, )?)+)")
# These only name or regroup values, and launch nothing.
_BOOKKEEPING = {"bitcast", "constant", "get-tuple-element", "parameter", "tuple"}
# A compiler makes a loop of these where it cannot follow their indices at once.
_INDEXING = re.compile(r"scatter|gather|dynamic_(update_)?slice")
# jaxlib makes these cuSOLVER calls once a lane, at any size or at some.
_CALLED_A_LANE = re.compile(r"cusolver_(gesvd|orgqr|geqrf)")


@dataclasses.dataclass
class Block:
    """The program, or the body of a loop in it."""

    source: str = ""  # the JAX operation that the loop came from
    passes: int | None = 1  # None where the data decide
    own_kernels: int = 0
    own_cycles: int = 0
    library_calls: set[str] = dataclasses.field(default_factory=set)
    loops: list["Block"] = dataclasses.field(default_factory=list)

    @property
    def kernels(self) -> int:
        """In one pass. An inner loop that the data end counts once."""
        return self.own_kernels + sum((loop.passes or 1) * loop.kernels for loop in self.loops)

    @property
    def cycles(self) -> int:
        """The TPU compiler's estimate, counted likewise. It has none for its library's calls."""
        return self.own_cycles + sum((loop.passes or 1) * loop.cycles for loop in self.loops)

    def blocks(self) -> Iterator["Block"]:
        yield self
        for loop in self.loops:
            yield from loop.blocks()

    def step(self, passes: int | None) -> "Block":
        """The busiest outer loop of this many passes, or the whole program if there is none."""
        loops = [loop for loop in self.loops if loop.passes == passes]
        return max(loops, key=lambda loop: loop.kernels, default=self)

    def loops_over(self, lanes: int) -> list[str]:
        """Whatever in the program takes the lanes one at a time."""
        found = []
        for block in self.blocks():
            once_a_lane = lanes > 1 and block.passes and block.passes % lanes == 0
            if once_a_lane or _INDEXING.search(block.source):
                found.append(f"{block.source} × {block.passes}")
            if lanes > 1:
                found += sorted(filter(_CALLED_A_LANE.match, block.library_calls))
        return found


def read(text: str) -> Block:
    computations: dict[str, list[str]] = {}
    entry, lines = "", []
    for line in text.splitlines():
        if heading := _HEADING.match(line):
            lines = computations[heading[2]] = []
            entry = heading[2] if heading[1] else entry
        elif line.startswith("  "):
            lines.append(line)

    def count(name: str, block: Block) -> Block:
        for line in computations[name]:
            opcode = _find(_OPCODE, line)
            if opcode == "while":
                source = _find(r'op_name="([^"]*)"', line).split("/")[-1]
                loop = Block(source, _passes(line, computations))
                block.loops.append(count(_find(r"body=%([\w.-]+)", line), loop))
            elif opcode in ("call", "conditional"):
                for callee in re.findall(r"%([\w.-]+)", " ".join(_CALLEES.findall(line))):
                    count(callee, block)
            elif opcode and opcode not in _BOOKKEEPING:
                block.own_kernels += 1
                block.own_cycles += int(_find(r'"estimated_cycles":"(\d+)', line) or 0)
                block.library_calls.update(re.findall(r'custom_call_target="([^"]+)', line))
        return block

    return count(entry, Block())


def _passes(loop: str, computations: dict[str, list[str]]) -> int | None:
    if stated := _find(r'"known_trip_count":\{"n":"(\d+)', loop):
        return int(stated)
    # A TPU's listing does not say, but a counted loop's test is one comparison with a constant.
    test = computations[_find(r"condition=%([\w.-]+)", loop)]
    work = {_find(_OPCODE, line) for line in test} - _BOOKKEEPING
    bounds = re.findall(r"s32\[\]\S* constant\((\d+)\)", "\n".join(test))
    return int(bounds[0]) if work == {"compare"} and len(bounds) == 1 else None


def _find(pattern: str | re.Pattern, line: str) -> str:
    match = re.search(pattern, line)
    return match[1] if match else ""
