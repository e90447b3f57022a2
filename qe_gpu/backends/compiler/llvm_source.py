"""A trace printed as LLVM IR: `run(frame, records, stride, events)`, for one vector of networks.

    work out what is fixed
    for each chunk of events:
        for each stage:  for each event of the chunk:  that stage's operations
        if a fast step is in doubt:  take the chunk back, and stop
    store the state, and return the number of events done

The frame begins with the tables' rows and the tallies. Each stage is a function of its own, so
that the time to compile grows no faster than the program.
"""

from itertools import accumulate, count
from typing import NamedTuple, TypeGuard

from qe_gpu.backends.compiler.graph import Node
from qe_gpu.backends.compiler.llvm_text import Text
from qe_gpu.backends.compiler.program import TABLES, Cell
from qe_gpu.backends.compiler.stages import Stage, stages
from qe_gpu.backends.compiler.trace import Trace, after_event

# What the stages hand on for this many events stays in the cache: in a fast step, and otherwise.
CHUNK, _PLAIN_CHUNK = 32, 16
_LINES_PER_MODULE = 4000
_ARGUMENTS = "(i8* noalias %frame, i32* noalias %records, i64 %stride, i64 %length)"


class Source(NamedTuple):
    modules: list[str]  # to be compiled in this order; the last has `run`
    frame_bytes: int


class _Printer:
    def __init__(self, trace: Trace, vector_bytes: int) -> None:
        self.trace, self.vector_bytes = trace, vector_bytes
        *starts, self.tallies = accumulate((len(trace.program.rows[t]) for t in TABLES), initial=0)
        self.first = dict(zip(TABLES, starts, strict=True))
        self.slots = {node: self.slot_of(cell) for node, cell in trace.inputs.items()}
        self.free = count(self.tallies + trace.program.tallies)
        self.stores = {self.slot_of(cell): node for cell, node in trace.stores.items()}
        for initial, old, _ in trace.carried:
            # The plain step keeps its state where it found it.
            in_place = trace.doubt is None and self.stores.get(self.slots.get(initial, -1)) is old
            self.slots[old] = self.slots[initial] if in_place else next(self.free)
        self.slots |= {node: next(self.free) for node in trace.setup}
        self.chunk = _PLAIN_CHUNK if trace.doubt is None else CHUNK
        self.buffers: dict[Node, int] = {}
        self.functions: list[list[str]] = []

    def slot_of(self, cell: Cell) -> int:
        return self.first[cell.table] + cell.row

    def text(self) -> Text:
        return Text(self.trace.program.real.itemsize, self.vector_bytes, self.slots)

    def define(self, out: Text) -> str:
        name = f"part{len(self.functions)}"
        head = f"define void @{name}{_ARGUMENTS} nounwind {{\nentry:"
        self.functions.append([head, *out.lines, "ret void\n}"])
        return name

    def setup(self) -> list[str]:
        trace, names = self.trace, []
        later = [
            *trace.loop,
            *after_event([*trace.stores.values(), *filter(_is_set, [trace.doubt])]),
        ]
        wanted = {arg for node in later for arg in node.args}
        wanted |= {*trace.tallies, *trace.stores.values(), *(n for c in trace.carried for n in c)}
        wanted |= {*trace.records, *filter(_is_set, [trace.doubt])}
        for first in reversed(range(0, len(trace.setup), 400)):
            out, nodes = self.text(), trace.setup[first : first + 400]
            for node in nodes:
                out.compute([node])
                if node in wanted:
                    out.keep(node, self.slots[node])
            wanted |= {arg for node in nodes for arg in node.args}
            names.append(self.define(out))
        return names[::-1]

    def all_stages(self) -> list[str]:
        found, names = stages(self.trace), []
        spare: list[int] = []
        last_reader = {node: k for k, stage in enumerate(found) for node in stage.reads}
        for k, stage in enumerate(found):
            for node in stage.writes:
                if not spare:  # with two slots more, so that buffers fall in different cache sets
                    spare.append(min(next(self.free) for _ in range(self.chunk + 2)))
                self.buffers[node] = spare.pop()
            names.append(self.stage(stage))
            spare += [self.buffers[node] for node in stage.reads if last_reader[node] == k]
        return names

    def stage(self, stage: Stage) -> str:
        out = self.text()
        kinds = {self.slots[old]: out.type(old) for _, old, _ in stage.carried}
        kinds |= {self.tallies + n: out.words for n in stage.tallies}
        first = {slot: out.load(kind, slot) for slot, kind in kinds.items()}
        out.lines.append(f"%end = mul i64 %length, {out.slot_bytes}\nbr label %event")
        out.label("event")
        out.lines.append("%offset = phi i64 [0, %entry], [%offset.next, %event]")
        out.lines.append("%row = phi i32* [%records, %entry], [%row.next, %event]")
        phis = len(out.lines)
        out.lines.append("")  # filled in below, when the new values have names
        out.lines.append("%now = getelementptr i8, i8* %frame, i64 %offset")

        out.names |= {old: f"%slot{self.slots[old]}" for _, old, _ in stage.carried}
        for node in stage.reads:
            out.fetch(node, self.buffers[node], "%now")
        written = set(stage.writes)
        for node in written - set(stage.operations):
            out.keep(node, self.buffers[node], "%now")
        for node in stage.operations:
            out.compute([node])
            if node in written:
                out.keep(node, self.buffers[node], "%now")
        for n, word in stage.records.items():
            skipped = out.let(f"mul i64 %stride, {n}")
            entry = out.let(f"getelementptr i32, i32* %row, i64 {skipped}")
            row = out.let(f"bitcast i32* {entry} to {out.words}*")
            out.lines.append(f"store {out.typed(word)}, {out.words}* {row}, align 4")
        last = {self.slots[old]: out.name(new) for _, old, new in stage.carried}
        for n, addend in stage.tallies.items():
            last[self.tallies + n] = out.add_to_tally(f"%slot{self.tallies + n}", addend)

        out.lines[phis] = "\n".join(
            f"%slot{slot} = phi {kind} [{first[slot]}, %entry], [{last[slot]}, %event]"
            for slot, kind in kinds.items()
        )
        out.lines.append(f"%offset.next = add i64 %offset, {out.slot_bytes}")
        per_event = out.let(f"mul i64 %stride, {self.trace.program.records}")
        out.lines.append(f"%row.next = getelementptr i32, i32* %row, i64 {per_event}")
        out.lines.append("%more = icmp ult i64 %offset.next, %end")
        out.lines.append("br i1 %more, label %event, label %exit\nexit:")
        for slot, kind in kinds.items():
            out.store(kind, last[slot], slot)
        return self.define(out)

    def run(self) -> list[str]:
        trace = self.trace
        out = self.text()
        setup = self.setup()
        each_chunk = self.all_stages()
        add = out.lines.append
        arguments = "(i8* %frame, i32* {}, i64 %stride, i64 {})"
        # What must be taken back with a chunk: its slot, and the slot of its copy.
        changed = [self.slots[c.old] for c in trace.carried]
        changed += range(self.tallies, self.tallies + len(trace.tallies))
        copies = {slot: next(self.free) for slot in changed if trace.doubt is not None}
        whole = f"<{out.slot_bytes // 4} x i32>"

        def stop_if_in_doubt(stop: str, go_on: str) -> None:
            if trace.doubt is None:
                add(f"br label %{go_on}")
            else:
                out.compute(after_event([trace.doubt]))
                add(f"br i1 {out.any(trace.doubt)}, label %{stop}, label %{go_on}")
            out.label(go_on)

        add(f"define i64 @run{_ARGUMENTS.replace('length', 'events')} nounwind {{\nentry:")
        out.lines += [f"call void @{name}" + arguments.format("null", 0) for name in setup]
        for initial, old, _ in trace.carried:
            if self.slots.get(initial) != self.slots[old]:
                out.keep(initial, self.slots[old])
        stop_if_in_doubt("nothing", "begin")
        add("br label %chunk")
        out.label("chunk")
        add("%done = phi i64 [0, %begin], [%done.next, %sure]")
        add(f"%left = sub i64 %events, %done\n%short = icmp ult i64 %left, {self.chunk}")
        add(f"%length = select i1 %short, i64 %left, i64 {self.chunk}")
        add(f"%rows = mul i64 %done, {trace.program.records}")
        add("%skip = mul i64 %rows, %stride\n%row = getelementptr i32, i32* %records, i64 %skip")
        for slot, copy in copies.items():
            out.store(whole, out.load(whole, slot), copy)
        out.lines += [
            f"call void @{name}" + arguments.format("%row", "%length") for name in each_chunk
        ]
        stop_if_in_doubt("undo", "sure")
        add("%done.next = add i64 %done, %length\n%more = icmp ult i64 %done.next, %events")
        add("br i1 %more, label %chunk, label %finish")
        out.label("undo")
        for slot, copy in copies.items():
            out.store(whole, out.load(whole, copy), slot)
        add("%some = icmp ne i64 %done, 0\nbr i1 %some, label %finish, label %nothing")
        out.label("finish")
        add("%total = phi i64 [%done.next, %sure], [%done, %undo]")
        moved = {slot: node for slot, node in self.stores.items() if self.slots.get(node) != slot}
        out.compute(after_event(moved.values()))
        values = [(out.type(node), out.name(node), slot) for slot, node in moved.items()]
        for value in values:  # only now, because one may be made from what another replaces
            out.store(*value)
        add("ret i64 %total\nnothing:\nret i64 0\n}")
        return [
            *(f"declare void @{name}{_ARGUMENTS}" for name in (*setup, *each_chunk)),
            *out.lines,
        ]


def _is_set(node: Node | None) -> TypeGuard[Node]:
    return node is not None


def llvm_source(trace: Trace, vector_bytes: int) -> Source:
    printer = _Printer(trace, vector_bytes)
    run = printer.run()
    modules: list[list[str]] = [[]]
    for lines in printer.functions:
        if len(modules[-1]) > _LINES_PER_MODULE:
            modules.append([])
        modules[-1] += lines
    head = printer.text().declarations()
    texts = ["\n".join([*head, *lines]) for lines in (*modules, run)]
    return Source(texts, next(printer.free) * vector_bytes)
