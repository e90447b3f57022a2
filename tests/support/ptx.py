"""PTX, as NVRTC makes it, translated to C for the host. A kernel's threads run one after another.

Every register is 64 untyped bits; each instruction reads and writes them as its own type says.
Only what our kernels and CuPy's element-wise ones need is here, and anything else is an error.
"""

import re

_PRELUDE = """
#include <math.h>
#include <stdint.h>
#include <string.h>
typedef uint8_t u8, b8, pred; typedef uint16_t u16, b16; typedef uint32_t u32, b32;
typedef uint64_t u64, b64; typedef int8_t s8; typedef int16_t s16; typedef int32_t s32;
typedef int64_t s64; typedef float f32; typedef double f64;
static inline f32 as_f32(u64 bits) { u32 low = bits; f32 x; memcpy(&x, &low, 4); return x; }
static inline f64 as_f64(u64 bits) { f64 x; memcpy(&x, &bits, 8); return x; }
static inline u64 of_f32(f32 x) { u32 bits; memcpy(&bits, &x, 4); return bits; }
static inline u64 of_f64(f64 x) { u64 bits; memcpy(&bits, &x, 8); return bits; }
static inline f32 flushed(f32 x) { return fabsf(x) < 0x1p-126f ? copysignf(0, x) : x; }
"""
_LAUNCHER = """
void launch(void** arguments, u64 blocks, u64 threads) {
    for (u64 block = 0; block < blocks; block++)
        for (u64 thread = 0; thread < threads; thread++)
            kernel(arguments, thread, threads, block, blocks);
}
"""
_INFIX = {
    "add": "+",
    "sub": "-",
    "mul": "*",
    "div": "/",
    "rem": "%",
    "and": "&",
    "or": "|",
    "xor": "^",
}
_FORMULAS = {
    **{name: f"{{a}} {sign} {{b}}" for name, sign in _INFIX.items()},
    "neg": "-{a}",
    "abs": "{a} < 0 ? -{a} : {a} + 0",
    "rcp": "1 / {a}",
    "sqrt": "sqrt{f}({a})",
    "fma": "fma{f}({a}, {b}, {c})",
    "mad": "{a} * {b} + {c}",
    "min": "{b} < {a} || {a} != {a} ? {b} : {a}",
    "max": "{b} > {a} || {a} != {a} ? {b} : {a}",
}
_ORDER = {"eq": "==", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}
_ORDER |= {"lo": "<", "ls": "<=", "hi": ">", "hs": ">="}


class _Kernel:
    def __init__(self, parameters):
        self.parameters, self.registers = parameters, set()

    def bits(self, operand):
        operand = operand.strip()
        if re.fullmatch(r"0[fFdD][0-9A-Fa-f]{8,16}", operand):
            return f"0x{operand[2:]}ULL"
        if re.fullmatch(r"%n?(tid|ctaid)\.x", operand):
            return operand[1:-2]
        if operand in self.parameters:
            return f"((u64)arguments[{self.parameters.index(operand)}])"
        if re.match(r"-?\d", operand):
            return f"((u64){operand.rstrip('U')}LL)"
        if operand.startswith("__local"):
            return f"((u64){operand})"
        self.registers.add(name := "r_" + operand.lstrip("%"))
        return name

    def read(self, operand, kind):
        if kind[0] != "f":
            return f"(({kind}){self.bits(operand)})"
        return self.flush(f"as_{kind}({self.bits(operand)})", kind)

    def write(self, operand, value, kind):
        bits = f"of_{kind}({self.flush(value, kind)})" if kind[0] == "f" else f"({kind})({value})"
        return f"{self.bits(operand)} = {bits};"

    def flush(self, value, kind):
        return f"flushed({value})" if "ftz" in self.options and kind == "f32" else value

    def statement(self, text):
        guard = ""
        if found := re.match(r"@(!?)(\S+)\s+", text):
            guard, text = f"if ({found[1]}{self.bits(found[2])}) ", text[found.end() :]
        instruction, rest = [*text.split(None, 1), ""][:2]
        name, *self.options = instruction.split(".")
        if {"approx", "full"} & set(self.options):
            raise NotImplementedError(f"{instruction} is not exactly rounded")
        self.kinds = [x for x in self.options if re.fullmatch(r"[usbf]\d+|pred", x)] or ["pred"]
        self.kind = self.kinds[-1]
        self.width = 1 if self.kind == "pred" else int(self.kind[1:])
        operands = [x.strip() for x in re.findall(r"\{[^}]*\}|[^,\s][^,]*", rest)]
        if name in _FORMULAS:
            return f"{guard}{{ {self.arithmetic(name, *operands)} }}"
        return f"{guard}{{ {getattr(self, 'do_' + name)(*operands)} }}"

    def arithmetic(self, name, target, *sources):
        if "hi" in self.options:
            raise NotImplementedError(f"{name}.hi")
        kind, values = self.kind, [self.read(source, self.kind) for source in sources]
        if "wide" in self.options:
            kind = f"{kind[0]}{2 * self.width}"
            values = [
                *(f"({kind}){x}" for x in values[:2]),
                *(self.read(x, kind) for x in sources[2:]),
            ]
        named = dict(zip("abc", values, strict=False), f="f" * (kind == "f32"))
        return self.write(target, _FORMULAS[name].format(**named), kind)

    def cells(self, registers, address):
        base, _, offset = address.strip("[] ").partition("+")
        kind = f"u{self.width}" if self.kind[0] == "f" else self.kind
        for k, register in enumerate(registers.strip("{}").split(",")):
            yield self.bits(register), f"(({kind}*)({self.bits(base)} + ({offset or 0})))[{k}]"

    def do_ld(self, registers, address):
        return "".join(f"{register} = {cell};" for register, cell in self.cells(registers, address))

    def do_st(self, address, registers):
        return "".join(f"{cell} = {register};" for register, cell in self.cells(registers, address))

    def do_mov(self, target, source):
        if target[0] == "{":  # a value is taken apart
            parts = target.strip("{}").split(",")
            size, whole = self.width // len(parts), self.bits(source)
            return "".join(
                f"{self.bits(x)} = (u{size})({whole} >> {k * size});" for k, x in enumerate(parts)
            )
        parts = source.strip("{}").split(",")
        size = max(8, self.width // len(parts))
        joined = " | ".join(
            f"(u64)(u{size}){self.bits(x)} << {k * size}" for k, x in enumerate(parts)
        )
        return f"{self.bits(target)} = ({joined}){' & 1' * (self.kind == 'pred')};"

    do_cvta = do_mov

    def do_cvt(self, target, source):
        return self.write(target, self.read(source, self.kinds[1]), self.kinds[0])

    def do_selp(self, target, if_true, if_false, mask):
        return "{} = {} ? {} : {};".format(*map(self.bits, (target, mask, if_true, if_false)))

    def do_setp(self, target, a, b):
        a, b, order = self.read(a, self.kind), self.read(b, self.kind), self.options[0]
        test = f"{a} {_ORDER[order[:2]]} {b}"
        if self.kind[0] == "f":
            unordered = f"isunordered({a}, {b})"
            test = f"{unordered} || {test}" if order.endswith("u") else f"!{unordered} && {test}"
        return f"{self.bits(target)} = {test};"

    def do_not(self, target, a):
        return self.write(
            target, ("!" if self.kind == "pred" else "~") + self.read(a, self.kind), self.kind
        )

    def do_shl(self, target, a, by):
        by = self.read(by, "u32")
        return self.write(target, f"{by} < {self.width} ? {self.bits(a)} << {by} : 0", self.kind)

    def do_shr(self, target, a, by):
        a, by = self.read(a, self.kind), self.read(by, "u32")
        return self.write(target, f"{by} < {self.width} ? {a} >> {by} : -({a} < 0)", self.kind)

    def do_shf(self, target, low, high, by):
        both, by = f"({self.bits(high)} << 32 | {self.read(low, 'u32')})", f"({self.bits(by)} & 31)"
        shifted = f"{both} << {by} >> 32" if self.options[0] == "l" else f"{both} >> {by}"
        return self.write(target, shifted, self.kind)

    def do_popc(self, target, a):
        return self.write(target, f"__builtin_popcountll({self.read(a, self.kind)})", "u32")

    def do_clz(self, target, a):
        a, padding = self.read(a, self.kind), 64 - self.width
        return self.write(target, f"{a} ? __builtin_clzll({a}) - {padding} : {self.width}", "u32")

    def do_bra(self, label):
        return f"goto {label.replace('$', 'L')};"

    def do_ret(self):
        return "return;"


def translated(ptx, name):
    """C source with `launch(addresses of the arguments, blocks, threads)`."""
    entry = rf"\.entry\s+{re.escape(name)}\s*\((.*?)\)[^{{]*\{{(.*)\}}"
    declared, body = re.search(entry, re.sub(r"//.*", "", ptx), re.S).groups()
    kernel = _Kernel([re.search(r"(\w+)(\[\d+\])?\s*$", p)[1] for p in declared.split(",")])
    lines, arrays = [], []
    for text in map(str.strip, re.sub(r"(?m)^\s*[{}]\s*$", "", body).split(";")):
        while label := re.match(r"(\$?\w+):\s*", text):
            lines.append(label[1].replace("$", "L") + ":;")
            text = text[label.end() :]
        if text.startswith(".local"):
            arrays.append(f"_Alignas(16) char {text.split()[-1]};")
        elif text and not text.startswith("."):
            lines.append(kernel.statement(text))
    head = "static void kernel(void** arguments, u64 tid, u64 ntid, u64 ctaid, u64 nctaid) {"
    registers = "u64 " + ", ".join(f"{register} = 0" for register in sorted(kernel.registers)) + ";"
    return "\n".join([_PRELUDE, head, *arrays, registers, *lines, "}", _LAUNCHER])
