"""The loop around the compiled steps, in LLVM IR. It is the same for every program.

For each vector of networks it fills a frame from the tables, lets the fast step run until it is
in doubt, gives those events to the plain step, and so on; then it writes the frame back.
"""

from qe_gpu.backends.compiler.llvm_source import CHUNK

# While the fast step cannot start at all, the plain step gets ever more events, up to this many.
_LONGEST_PAUSE = 512
_STEP = "i64 (i8*, i32*, i64, i64)*"


def _rows(name: str, scalar: str, lanes: int, slot_bytes: int, body: str) -> str:
    """A function that does `body` for each row of a table, with its %cell and its %slot."""
    vector = f"<{lanes} x {scalar}>"
    return f"""
define i8* @{name}(i8* %slots, i8* %table, i64 %rows, i64 %stride, i64 %column) nounwind {{
entry:
  %first = bitcast i8* %table to {scalar}*
  br label %test
test:
  %row = phi i64 [0, %entry], [%row.next, %copy]
  %index = phi i64 [%column, %entry], [%index.next, %copy]
  %slot = phi i8* [%slots, %entry], [%slot.next, %copy]
  %more = icmp ult i64 %row, %rows
  br i1 %more, label %copy, label %exit
copy:
  %entry.of.row = getelementptr {scalar}, {scalar}* %first, i64 %index
  %cell = bitcast {scalar}* %entry.of.row to {vector}*
  {body.replace("VECTOR", vector).replace("WORDS", f"<{lanes} x i32>")}
  %row.next = add i64 %row, 1
  %index.next = add i64 %index, %stride
  %slot.next = getelementptr i8, i8* %slot, i64 {slot_bytes}
  br label %test
exit:
  ret i8* %slot
}}"""


_IN = """%to = bitcast i8* %slot to VECTOR*
  %value = load VECTOR, VECTOR* %cell, align 4
  store VECTOR %value, VECTOR* %to"""
_OUT = """%from = bitcast i8* %slot to VECTOR*
  %value = load VECTOR, VECTOR* %from
  store VECTOR %value, VECTOR* %cell, align 4"""
_ADD = """%from = bitcast i8* %slot to WORDS*
  %new = load WORDS, WORDS* %from
  store WORDS zeroinitializer, WORDS* %from
  %wide = sext WORDS %new to VECTOR
  %old = load VECTOR, VECTOR* %cell, align 4
  %sum = add VECTOR %old, %wide
  store VECTOR %sum, VECTOR* %cell, align 4"""


def driver_source(real_bytes: int, vector_bytes: int) -> str:
    """`run(frame, steps, records, width, stride, events, first, last, *tables and their rows)`.

    It runs the vectors from `first` to before `last`. A row of a table has `stride` entries. One of
    `records` has `width`, and begins with the first of these vectors.

    `steps` holds two functions for each vector: its plain step, and its fast step or null. The
    frame's tallies must be zero. The result is the number of events that plain steps did. A program
    that has a fast step records at most one word for an event.
    """
    lanes, real = vector_bytes // real_bytes, f"i{8 * real_bytes}"
    bodies = {"in": _IN, "out": _OUT}
    helpers = [
        _rows(f"{way}.{kind}", scalar, lanes, vector_bytes, body)
        for way, body in bodies.items()
        for kind, scalar in (("real", real), ("word", "i32"))
    ]
    helpers.append(_rows("add", "i64", lanes, vector_bytes, _ADD))

    def copy(function: str, slots: str, table: int) -> str:
        rest = f"i8* %table{table}, i64 %rows{table}, i64 %stride, i64 %column"
        return f"call i8* @{function}(i8* {slots}, {rest})"

    tables = ", ".join(f"i8* %table{k}, i64 %rows{k}" for k in range(5))
    return (
        "".join(helpers)
        + f"""
define i64 @run(i8* %frame, {_STEP}* %steps, i32* %records, i64 %width, i64 %stride,
                i64 %events, i64 %first, i64 %last, {tables}) nounwind {{
entry:
  br label %vector
vector:
  %tile = phi i64 [%first, %entry], [%tile.next, %finish]
  %plain.before = phi i64 [0, %entry], [%plain.all, %finish]
  %column = mul i64 %tile, {lanes}
  %tiles.done = sub i64 %tile, %first
  %own.column = mul i64 %tiles.done, {lanes}
  %own = getelementptr i32, i32* %records, i64 %own.column
  %pair = mul i64 %tile, 2
  %plain.at = getelementptr {_STEP}, {_STEP}* %steps, i64 %pair
  %fast_step.at = getelementptr {_STEP}, {_STEP}* %plain.at, i64 1
  %plain = load {_STEP}, {_STEP}* %plain.at
  %fast_step = load {_STEP}, {_STEP}* %fast_step.at
  %has.fast_step = icmp ne {_STEP} %fast_step, null
  %slots1 = {copy("in.real", "%frame", 0)}
  %slots2 = {copy("in.word", "%slots1", 1)}
  %slots3 = {copy("in.real", "%slots2", 2)}
  %slots4 = {copy("in.word", "%slots3", 3)}
  br label %round
round:
  %done = phi i64 [0, %vector], [%done.next, %redo]
  %pause = phi i64 [{CHUNK}, %vector], [%pause.next, %redo]
  %plain.so.far = phi i64 [%plain.before, %vector], [%plain.next, %redo]
  %left = sub i64 %events, %done
  br i1 %has.fast_step, label %try, label %redo
try:
  %skip = mul i64 %done, %width
  %row = getelementptr i32, i32* %own, i64 %skip
  %sure = call i64 %fast_step(i8* %frame, i32* %row, i64 %width, i64 %left)
  %reached = add i64 %done, %sure
  %stuck = icmp eq i64 %sure, 0
  %wanted = select i1 %stuck, i64 %pause, i64 {CHUNK}
  %all = icmp eq i64 %reached, %events
  br i1 %all, label %finish, label %redo
redo:
  %from = phi i64 [%done, %round], [%reached, %try]
  %most = phi i64 [%left, %round], [%wanted, %try]
  %rest = sub i64 %events, %from
  %short = icmp ult i64 %rest, %most
  %length = select i1 %short, i64 %rest, i64 %most
  %skip.plain = mul i64 %from, %width
  %row.plain = getelementptr i32, i32* %own, i64 %skip.plain
  call i64 %plain(i8* %frame, i32* %row.plain, i64 %width, i64 %length)
  %done.next = add i64 %from, %length
  %plain.next = add i64 %plain.so.far, %length
  %longer = mul i64 %most, 2
  %too.long = icmp ugt i64 %longer, {_LONGEST_PAUSE}
  %pause.next = select i1 %too.long, i64 {_LONGEST_PAUSE}, i64 %longer
  %more = icmp ult i64 %done.next, %events
  br i1 %more, label %round, label %finish
finish:
  %plain.all = phi i64 [%plain.so.far, %try], [%plain.next, %redo]
  {copy("out.real", "%slots2", 2)}
  {copy("out.word", "%slots3", 3)}
  {copy("add", "%slots4", 4)}
  %tile.next = add i64 %tile, 1
  %again = icmp ult i64 %tile.next, %last
  br i1 %again, label %vector, label %exit
exit:
  ret i64 %plain.all
}}"""
    )
