"""Turning a traced loop into an LLVM function.

A small loop is one block of code with its variables in registers. LLVM's time grows with the square
of a block's length, so a large one is cut into stages, which pass values through scratch memory.
"""

from collections import defaultdict
from typing import Any, NamedTuple

from llvmlite import ir

from streamtrack.compiler.instructions import DOUBLE, INDEX, Writer, packing, piece_count
from streamtrack.compiler.program import Argument, Loop, Place
from streamtrack.compiler.trace import Scalar, Value, needed, sources, width_of

MAX_BLOCK_INSTRUCTIONS = 3300
STAGE_INSTRUCTIONS = 600

_POINTER = DOUBLE.as_pointer()
_ARGUMENTS = (_POINTER, _POINTER, _POINTER, INDEX, _POINTER)
_ALWAYS_AT_HAND = ("load", "row")
_X86_FLUSH_SUBNORMALS = 0x8040


def _define(module: Any, name: str, *more: Any) -> Any:
    function = ir.Function(module, ir.FunctionType(ir.VoidType(), [*_ARGUMENTS, *more]), name)
    function.linkage = "internal"
    function.attributes.add("noinline")
    for argument in function.args:
        if argument.type != INDEX:
            argument.add_attribute("noalias")
    return function


class _Counter:
    """The loop over samples. Between ``open`` and ``close`` the builder writes its body."""

    def __init__(self, writer: Writer, backwards: bool) -> None:
        self.writer, self.backwards, builder = writer, backwards, writer.builder
        self.entry = builder.block
        self.head, self.body, self.end = (
            builder.append_basic_block(name) for name in ("head", "body", "end")
        )
        builder.branch(self.head)
        builder.position_at_end(self.head)
        self.done = self.variable(INDEX(0))

    def variable(self, first: Any) -> Any:
        phi = self.writer.builder.phi(first.type)
        phi.add_incoming(first, self.entry)
        return phi

    def open(self) -> None:
        builder, count = self.writer.builder, self.writer.function.args[3]
        builder.cbranch(builder.icmp_signed("<", self.done, count), self.body, self.end)
        builder.position_at_end(self.body)
        following = builder.add(self.done, INDEX(1))
        self.done.add_incoming(following, self.body)
        self.writer.sample = builder.sub(count, following) if self.backwards else self.done

    def close(self) -> None:
        self.writer.builder.branch(self.head)
        self.writer.builder.position_at_end(self.end)


def _write_block(writer: Writer, loop: Loop, body: list[Value]) -> None:
    for value in needed(loop.first.values()):
        writer.pieces[value] = writer.evaluate(value)
    first = {variable: writer.operand(x, variable.width) for variable, x in loop.first.items()}
    counter = _Counter(writer, loop.backwards)
    for variable, pieces in first.items():
        writer.pieces[variable] = [counter.variable(piece) for piece in pieces]
    counter.open()
    for value in sorted(body, key=lambda value: value.number):
        if value not in writer.pieces:
            writer.pieces[value] = writer.evaluate(value)
    for place, x in loop.stores.items():
        writer.store(place, x)
    for variable, x in loop.next.items():
        for phi, piece in zip(writer.pieces[variable], writer.operand(x, variable.width), strict=True):
            phi.add_incoming(piece, counter.body)
    counter.close()
    for place, variable in loop.results.items():
        writer.store(place, variable)


class _Task(NamedTuple):
    """Compute ``value``; or, with a ``target``, copy it to that variable or place."""

    value: Scalar
    target: Value | Place | None = None

    @property
    def reads(self) -> list[Value]:
        if not isinstance(self.value, Value):
            return []
        return sources(self.value) if self.target is None else [self.value]


def _schedule(loop: Loop, body: list[Value]) -> tuple[list[_Task], list[_Task], list[_Task]]:
    """The tasks before, in and after the loop. A variable is overwritten as soon as it is spent."""
    before = [_Task(x, variable) for variable, x in loop.first.items()]
    varying = set(loop.first)
    computed: list[_Task] = []
    for value in body:
        if (value.operation == "load" and value.detail.stride) or not varying.isdisjoint(sources(value)):
            varying.add(value)
        if value.operation not in _ALWAYS_AT_HAND and value not in loop.first:
            (computed if value in varying else before).append(_Task(value))
    position: dict[Scalar, int] = {task.value: index for index, task in enumerate(computed)}
    last_read: dict[Scalar, int] = {x: index for index, task in enumerate(computed) for x in task.reads}
    timed = [(index, 0, task) for index, task in enumerate(computed)]
    timed += [(position.get(x, -1), 1, _Task(x, place)) for place, x in loop.stores.items()]
    for variable, x in loop.next.items():
        if x is not variable:
            timed.append((max(position.get(x, -1), last_read.get(variable, -1)), 2, _Task(x, variable)))
    inside = [task for *_, task in sorted(timed, key=lambda entry: entry[:2])]
    return before, inside, [_Task(variable, place) for place, variable in loop.results.items()]


def _cut(tasks: list[_Task], lanes: int) -> list[list[_Task]]:
    stages: dict[int, list[_Task]] = defaultdict(list)
    instructions = 0
    for task in tasks:
        stages[instructions // STAGE_INSTRUCTIONS].append(task)
        instructions += piece_count(width_of(task.value), lanes)
    return list(stages.values())


class _Scratch:
    """Homes for the values that outlive their stage. A home is reused once its value is spent."""

    def __init__(self, lanes: int) -> None:
        self.lanes, self.size = lanes, 0
        self.homes: dict[Value, int] = {}
        self.vacant: dict[int, list[int]] = defaultdict(list)

    def pointers(self, writer: Writer, value: Value) -> list[Any]:
        stride, count = self.lanes * packing(value.width, self.lanes), piece_count(value.width, self.lanes)
        if value not in self.homes and self.vacant[value.width]:
            self.homes[value] = self.vacant[value.width].pop()
        elif value not in self.homes:
            self.homes[value] = -(-self.size // stride) * stride
            self.size = self.homes[value] + stride * count
        kind = writer.kind(value.width, ir.IntType(1) if value.operation in ("less", "and") else DOUBLE)
        builder, base = writer.builder, writer.function.args[-1]
        offsets = (INDEX(self.homes[value] + stride * piece) for piece in range(count))
        return [
            builder.bitcast(builder.gep(base, [offset], inbounds=True), kind.as_pointer())
            for offset in offsets
        ]

    def fetch(self, writer: Writer, value: Value) -> list[Any]:
        return [writer.builder.load(pointer, align=8) for pointer in self.pointers(writer, value)]

    def keep(self, writer: Writer, value: Value, pieces: list[Any]) -> None:
        for piece, pointer in zip(pieces, self.pointers(writer, value), strict=True):
            writer.builder.store(piece, pointer, align=8)

    def release(self, value: Value) -> None:
        self.vacant[value.width].append(self.homes.pop(value))


def _write_stage(writer: Writer, tasks: list[_Task], scratch: _Scratch, used_later: set[Value]) -> None:
    writer.sample = writer.function.args[3]
    for task in tasks:
        for x in task.reads:
            if x not in writer.pieces:
                at_hand = x.operation in _ALWAYS_AT_HAND
                writer.pieces[x] = writer.evaluate(x) if at_hand else scratch.fetch(writer, x)
        match task:
            case value, Place() as place:
                writer.store(place, value)
            case value, Value() as variable:
                scratch.keep(writer, variable, writer.operand(value, variable.width))
            case Value() as value, None:
                writer.pieces[value] = writer.evaluate(value)
                if value in used_later:
                    scratch.keep(writer, value, writer.pieces[value])
    writer.builder.ret_void()


def _write_stages(writer: Writer, loop: Loop, body: list[Value]) -> None:
    before, inside, after = (_cut(tasks, writer.lanes) for tasks in _schedule(loop, body))
    stages, scratch, functions = before + inside + after, _Scratch(writer.lanes), []
    last_stage = {x: index for index, tasks in enumerate(stages) for task in tasks for x in task.reads}
    spent: dict[int, list[Value]] = defaultdict(list)
    for index, tasks in enumerate(stages):
        made = [task.value for task in tasks if task.target is None and isinstance(task.value, Value)]
        used_later = [value for value in made if last_stage[value] > index]
        functions.append(_define(writer.function.module, f"{writer.function.name}_{index}", _POINTER))
        _write_stage(Writer(functions[-1], writer.lanes), tasks, scratch, set(used_later))
        for value in used_later if index >= len(before) else ():
            spent[last_stage[value]].append(value)
        for value in spent[index]:
            scratch.release(value)

    memory = writer.builder.alloca(DOUBLE, INDEX(scratch.size))
    memory.align = 64

    def call(functions: list[Any], sample: Any) -> None:
        arguments = writer.function.args
        for function in functions:
            writer.builder.call(
                function, [*arguments[: Argument.SAMPLES + 1], sample, arguments[Argument.RECORD], memory]
            )

    call(functions[: len(before)], INDEX(0))
    counter = _Counter(writer, loop.backwards)
    counter.open()
    call(functions[len(before) : -len(after)], writer.sample)
    counter.close()
    call(functions[-len(after) :], INDEX(0))


def _without_subnormals(kernel: Any) -> Any:
    """Wrap a kernel so that subnormal numbers count as zero while it runs.

    A covariance that decays ends up subnormal for good, which many x86 processors take a hundred
    times as long over.
    """
    wrapper = _define(kernel.module, f"{kernel.name}_flushing")
    builder, word = ir.IRBuilder(wrapper.append_basic_block()), ir.IntType(32)
    address = ir.IntType(8).as_pointer()
    access = ir.FunctionType(ir.VoidType(), [address])
    read, write = (
        ir.Function(kernel.module, access, f"llvm.x86.sse.{name}") for name in ("stmxcsr", "ldmxcsr")
    )
    callers, ours = builder.alloca(word), builder.alloca(word)
    builder.call(read, [builder.bitcast(callers, address)])
    builder.store(builder.or_(builder.load(callers), word(_X86_FLUSH_SUBNORMALS)), ours)
    builder.call(write, [builder.bitcast(ours, address)])
    builder.call(kernel, wrapper.args)
    builder.call(write, [builder.bitcast(callers, address)])
    builder.ret_void()
    return wrapper


def emit(module: Any, name: str, loop: Loop, lanes: int) -> Any:
    """Define ``void (state*, coefficients*, samples*, count, record*)`` in an LLVM module."""
    writer = Writer(_define(module, name), lanes)
    body = needed([*loop.next.values(), *loop.stores.values()])
    small = sum(piece_count(value.width, lanes) for value in body) <= MAX_BLOCK_INSTRUCTIONS
    (_write_block if small else _write_stages)(writer, loop, body)
    writer.builder.ret_void()
    return _without_subnormals(writer.function) if module.triple.startswith("x86_64") else writer.function
