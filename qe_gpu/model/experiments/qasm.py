"""Reading OpenQASM 2 and 3 files through Qiskit."""

import io
import math
import re
from contextlib import redirect_stderr
from functools import cache
from pathlib import Path
from typing import Any

from qe_gpu.errors import InputError, first_line

# Put in front of a name that the file declares, and that a standard gate has too.
OWN = "own_"
MOST_GATES = 100_000  # when every gate's definition is written out
_MOST_INCLUDES, _MOST_BITS = 100, 100_000
# Whichever starts first holds the others. A comment that is never closed is left to the parser.
# An annotation, such as "@note a/*b", holds the rest of its line.
_STRING_OR_COMMENT = re.compile(
    r"""(?P<string>"[^"\n]*"|'[^'\n]*'|(?:^|(?<=[;{}]))[ \t]*@\w[^\n]*)|//[^\n]*|/\*.*?\*/""",
    re.S | re.M,
)
_STATEMENT = re.compile(r"[^;{}]*[;{}]?")
# What comes before the gate's name, that name, and the rest.
_PARTS = re.compile(r"(\s*(?:if\s*\([^)]*\)\s*|(?:gate|opaque)\s+)?)(\w*)(.*)", re.S)


@cache
def standard_gates() -> dict[str, Any]:
    from qiskit import qasm2

    return {gate.name: gate for gate in qasm2.LEGACY_CUSTOM_INSTRUCTIONS}


def read_qasm(path: Path) -> Any:
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    try:
        text = _without_comments(path)
    except (UnicodeError, OSError) as error:
        raise InputError(f"{path} is not readable as OpenQASM ({first_line(error)})") from error
    is_version_3 = re.search(r"OPENQASM\s+3|.stdgates\.inc.|^\s*qubit\b", text, re.M)
    return _read_version_3(path, text) if is_version_3 else _read_version_2(path, text)


def _without_comments(path: Path) -> str:
    """A comment leaves a space and its line breaks, so that errors name the right line."""

    def replace(token: re.Match[str]) -> str:
        return token["string"] or " " + "\n" * token[0].count("\n")

    return _STRING_OR_COMMENT.sub(replace, path.read_text("utf-8-sig"))


def _check_registers(text: str) -> None:
    """Qiskit makes an object for each bit as it reads, so this must come first."""
    bits = 0.0
    for size in re.findall(r"\b(?:[qc]reg\s+\w+|(?:qu)?bit)\s*\[([^\]]*)\]", text):
        numbers = re.findall(r"(0[xob][\da-f_]{1,99})|(\d[\d_]*)", size.lower())
        # A size may be a sum or a product, which the product of its numbers roughly bounds.
        factors = (int(x, 0) if x else float(plain.replace("_", "")) for x, plain in numbers)
        bits += math.prod(max(1.0, float(factor)) for factor in factors)
    if bits > _MOST_BITS:
        raise InputError(f"the circuit has more than {_MOST_BITS:,} qubits and bits, the limit")


def _read_version_2(path: Path, text: str) -> Any:
    from qiskit import qasm2

    try:
        text = _with_includes(text, path.parent)
        _check_registers(text)
        return qasm2.loads(
            _rename_own_names(text),
            include_path=[path.parent],
            custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS,
        )
    except (qasm2.QASM2Error, UnicodeError, OSError) as error:
        cause = first_line(error).strip("\"'").replace("<input>:", "line ").replace(OWN, "")
        raise InputError(f"{path} is not readable as OpenQASM 2 ({cause})") from error


def _with_includes(text: str, folder: Path) -> str:
    """The user's own include files may define gates too. Each goes on the line that names it."""
    for _ in range(_MOST_INCLUDES):
        found = re.search(r'include\s*"(?!qelib1\.inc")([^"]*)"\s*;', text)
        if not found or not (folder / found[1]).is_file():
            return text
        included = " ".join(_without_comments(folder / found[1]).split())
        text = text[: found.start()] + included + text[found.end() :]
    raise InputError(
        f"the circuit includes more than {_MOST_INCLUDES} files, or one includes itself"
    )


def _rename_own_names(text: str) -> str:
    """Qiskit would put its standard gate in place of the file's own, and refuse such a register."""
    registers = set(re.findall(r"\b[qc]reg\s+(\w+)", text)) & set(standard_gates())
    own_gates: set[str] = set()
    being_defined, statements = None, []

    def rename_registers(part: str) -> str:
        return re.sub(r"\b[a-z]\w*", lambda word: OWN * (word[0] in registers) + word[0], part)

    for statement in _STATEMENT.findall(text):
        parts = _PARTS.fullmatch(statement)
        assert parts is not None
        start, name, rest = parts.groups()
        defines = start.strip() == "gate" and name in standard_gates()
        name_is_own = defines or name in own_gates
        statements.append(
            rename_registers(start) + OWN * name_is_own + name + rename_registers(rest)
        )
        if defines:
            being_defined = name
        if being_defined and statement.endswith("}"):  # in its own body, the name is the standard's
            own_gates.add(being_defined)
            being_defined = None
    return "".join(statements)


def too_many_gates() -> InputError:
    return InputError(
        f"the circuit has more than {MOST_GATES:,} gates when their definitions are written out, "
        "which is the limit"
    )


def _check_definitions(text: str) -> None:
    """The importer of version 3 writes each definition out as it reads, so this must come first."""
    sizes: dict[str, int] = {}
    for name, body in re.findall(r"\bgate\s+(\w+)[^{]*\{([^}]*)\}", text):
        calls = re.findall(r"(\w+)[^;@]*;", body)
        sizes[name] = sum(sizes.get(call, 1) for call in calls)
        if sizes[name] > MOST_GATES:
            raise too_many_gates()


def _read_version_3(path: Path, text: str) -> Any:
    from qiskit import qasm3
    from qiskit.exceptions import MissingOptionalLibraryError

    _check_registers(text)
    _check_definitions(text)
    printed = io.StringIO()  # the parser tells of a syntax error only on standard error
    try:
        with redirect_stderr(printed):
            return qasm3.loads(text)
    except MissingOptionalLibraryError as error:
        raise InputError(
            "OpenQASM 3 needs qiskit-qasm3-import: install this package with its extra circuits"
        ) from error
    except Exception as error:  # the importer, its parser and Qiskit each have their own kinds
        cause = printed.getvalue().partition("\n")[0] or first_line(error).strip("\"'")
        raise InputError(f"{path} is not readable as OpenQASM 3 ({cause[:200]})") from error
