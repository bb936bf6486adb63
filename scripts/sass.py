"""Translate one kernel's machine code, as the disassembler lists it, into C for one thread.

Anything that is not known is an error. NVIDIA documents only the instructions' names, so their meanings
here are vouched for by the kernels' giving the right bytes.
"""

import re
import struct
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

PRELUDE = """
#include <math.h>
#include <stdint.h>
#include <string.h>
typedef uint32_t u32; typedef uint64_t u64; typedef unsigned __int128 u128;
struct Tally { u64 multiplier, alu, doubles, instructions, trace; };
static u32 lut(u32 a, u32 b, u32 c, u32 table) {
  u32 r = 0;
  for (int i = 0; i < 8; ++i)
    if (table >> i & 1) r |= (i & 4 ? a : ~a) & (i & 2 ? b : ~b) & (i & 1 ? c : ~c);
  return r;
}
static u32 permute(u64 bytes, u32 picks) {
  u32 r = 0;
  for (int i = 0; i < 4; ++i, picks >>= 4) {
    u32 byte = bytes >> 8 * (picks & 7) & 255;
    r |= (picks & 8 ? (byte >> 7) * 255 : byte) << 8 * i;
  }
  return r;
}
static float real(u32 x) { float f; memcpy(&f, &x, 4); return f; }
static u32 bits(float f) { u32 x; memcpy(&x, &f, 4); return x; }
static double real64(u64 x) { double d; memcpy(&d, &x, 8); return d; }
static u64 bits64(double d) { u64 x; memcpy(&x, &d, 8); return x; }
#define SEE(x) tally->trace = (tally->trace ^ (x)) * 0x100000001b3
static u32 R[256], UR[64], block_index, thread_index;
static char P[7], UP[7], **banks;
static _Alignas(16) char stack[4096];
static u64 t;
static u128 w;
static struct Tally* tally;
"""
# A stretch of code gives the number of the next instruction, or -1 at the end, or -2 on a bad address.
DRIVER = """
int thread(char** constants, u32 block, u32 index, struct Tally* counts) {
  banks = constants, block_index = block, thread_index = index, tally = counts;
  memset(R, 0xa5, sizeof R), memset(UR, 0xa5, sizeof UR), memset(stack, 0xa5, sizeof stack);
  int next = 0;
  for (; next >= 0; next = stretches[next]()) SEE(next);
  return next;
}
"""
INSTRUCTION_BYTES = 16
STACK_BYTES = 4096
COMPARISONS = {"LT": "<", "LE": "<=", "GT": ">", "GE": ">=", "EQ": "==", "NE": "!="}
SPECIAL = {"SR_CTAID.X": "block_index", "SR_TID.X": "thread_index"}


class UnknownInstruction(Exception):
    pass


@dataclass
class Instruction:
    at: int
    guard: str
    name: str
    operands: list[str]

    def has(self, modifier: str) -> bool:
        return modifier in self.name.split(".")[1:]

    def is_wide(self) -> bool:
        return self.name.startswith(("IMAD.WIDE", "IMAD.HI"))

    def multiplier_cycles(self) -> int:
        return 4 if self.is_wide() else 2 if self.name.startswith("IMAD") else 0

    def double_cycles(self) -> int:
        return 2 if self.name in ("DADD", "DFMA") else 0

    def alu_cycles(self) -> int:
        elsewhere = r"IMAD|DADD|DFMA|LD|ST|U|BRA|BSSY|BSYNC|CALL|EXIT|NOP|S2|HFMA2|MUFU|I2F|F2I"
        return 0 if re.match(elsewhere, self.name) else 2


def parse(listing: str) -> list[Instruction]:
    lines = re.findall(r"/\*([0-9a-f]{4,})\*/\s+(?:@(\S+) )?([^\s;]+)(.*?);", listing.replace(".reuse", ""))
    return [
        Instruction(int(at, 16), guard, name, rest.replace(",", " ").split())
        for at, guard, name, rest in lines
    ]


def is_flag(operand: str) -> bool:
    return re.fullmatch(r"!?U?P[0-6T]", operand) is not None


def value(operand: str, word: int = 0) -> str:
    """A source in C: a flag, or 32 bits. A negated register has 33, so that it carries as a borrow does."""
    if re.fullmatch(r"-?0x[0-9a-f]+", operand) and word == 0:
        return f"{int(operand, 16) % 2**32}u"
    if operand[0] in "!~":
        return operand[0] + value(operand[1:], word)
    if operand[0] == "-" and word == 0:
        return f"((u64)~{value(operand[1:])} + 1)"
    if operand in ("RZ", "URZ", "SRZ", "PT", "UPT"):
        return "1" if operand.endswith("T") else "0u"
    if register := re.fullmatch(r"(U?[RP])(\d+)", operand):
        return f"{register[1]}[{int(register[2]) + word}]"
    if constant := re.fullmatch(r"c\[(\w+)\]\[(\w+)\]", operand):
        return f"((u32*)(banks[{constant[1]}] + {value(constant[2])}))[{word}]"
    return SPECIAL[operand]


def pair(operand: str) -> str:
    return f"({value(operand)} | (u64){value(operand, 1)} << 32)"


def assign(target: str, expression: str, word: int = 0) -> str:
    return "" if target in ("RZ", "URZ", "PT", "UPT") else f"{value(target, word)} = {expression};"


def with_carries(code: Instruction) -> tuple[str, list[str], list[str], str]:
    """The target, the flags that take its carries, its sources, and the sum of the carries that come in."""
    target, *rest = code.operands
    first = next(i for i, operand in enumerate(rest) if not is_flag(operand))
    carries_in = "".join(f" + {value(operand)}" for operand in rest[first:] if is_flag(operand))
    return target, rest[:first], [operand for operand in rest[first:] if not is_flag(operand)], carries_in


def add(code: Instruction) -> str:
    target, flags, sources, carries_in = with_carries(code)
    terms = [value(source) for source in sources]
    if code.name.startswith("LEA"):
        high = f"((u64){terms[2]} << 32 | {terms[0]}) << {terms[-1]} >> 32"
        terms = [f"(u32)({high if code.has('HI') else f'{terms[0]} << {terms[-1]}'})", terms[1]]
    carries = "".join(assign(flag, f"t >> 32 > {i}") for i, flag in enumerate(flags))
    return f"t = (u64){' + '.join(terms)}{carries_in};{assign(target, 't')}{carries}"


def multiply(code: Instruction) -> str:
    target, flags, (a, b, c), carries_in = with_carries(code)
    if not code.is_wide():
        if flags:
            raise ValueError("a narrow product that carries")
        return assign(target, f"{value(a)} * {value(b)} + {value(c)}{carries_in}")
    widen = "(u64)" if code.has("U32") else "(u64)(int32_t)"
    halves = (
        assign(target, "w >> 32") if code.has("HI") else assign(target, "w") + assign(target, "w >> 32", 1)
    )
    carry = "".join(assign(flag, "w >> 64") for flag in flags)
    return f"w = (u128)({widen}{value(a)} * {widen}{value(b)}) + {pair(c)}{carries_in};{halves}{carry}"


def double(operand: str) -> str:
    if operand[0] == "-":
        return f"-{double(operand[1:])}"
    return float(operand).hex() if operand[0].isdigit() else f"real64({pair(operand)})"


def of_doubles(code: Instruction) -> str:
    target, *sources = code.operands
    result = ("fma({}, {}, {})" if code.name == "DFMA" else "{} + {}").format(*map(double, sources))
    return f"t = bits64({result});{assign(target, 't')}{assign(target, 't >> 32', 1)}"


def shift(code: Instruction) -> str:
    target, (low, count, high) = code.operands[0], map(value, code.operands[1:])
    width = 64 if code.has("U64") else 32
    count = f"({count} % {width})" if code.has("W") else f"({count} < {width} ? {count} : {width})"
    both = f"(__int128)({'int64_t' if code.has('S32') else 'u64'})((u64){high} << 32 | {low})"
    return assign(target, f"({both} {'<<' if code.has('L') else '>>'} {count}) >> {32 * code.has('HI')}")


def logic(code: Instruction) -> str:
    *flags, target, a, b, c, table, also = code.operands
    nonzero = "".join(assign(flag, f"t != 0 || {value(also)}") for flag in flags)
    return f"t = lut({value(a)}, {value(b)}, {value(c)}, {table});{assign(target, 't')}{nonzero}"


def flag_logic(code: Instruction) -> str:
    first, second, a, b, c, *tables = code.operands
    results = (assign(flag, f"{table} >> t & 1") for flag, table in zip((first, second), tables, strict=True))
    return f"t = 4 * {value(a)} + 2 * {value(b)} + {value(c)};{''.join(results)}"


def compare(code: Instruction) -> str:
    first, second = code.operands[:2]
    a, b, other, *lower = map(value, code.operands[2:])
    sign = "" if code.has("U32") else "(int32_t)"
    test = f"{sign}{a} {COMPARISONS[code.name.split('.')[1]]} {sign}{b}"
    join = "&&" if code.has("AND") else "||"
    test = f"{a} == {b} ? {lower[0]} : {test}" if code.has("EX") else test
    return f"t = {test}; w = {other};{assign(first, f't {join} w')}{assign(second, f'!t {join} w')}"


def move(code: Instruction) -> str:
    target, source = code.operands
    words = 2 if code.has("64") or code.name == "CS2R" else 1
    return "".join(assign(target, value(source, word), word) for word in range(words))


def access(code: Instruction) -> str:
    loads = code.name.startswith("LD")
    data, place = code.operands if loads else reversed(code.operands)
    ((base, offset),) = re.findall(r"^(?:desc\[UR\d+\])?\[(R\d+)(?:\.64)?(\+-?0x[0-9a-f]+)?\]$", place)
    size = 1 if code.has("U8") else 8 if code.has("64") else 16 if code.has("128") else 4
    is_local = code.name[2] == "L"
    address = f"(u32)({value(base)}{offset})" if is_local else pair(base) + offset
    fault = f"t % {size}" + (f" || t < R[1] || t >= {STACK_BYTES}" if is_local else "")
    cells = f"(({'uint8_t' if size == 1 else 'u32'}*)({'stack + ' * is_local}t))"
    moves = (
        assign(data, f"{cells}[{word}]", word) if loads else f"{cells}[{word}] = {value(data, word)};"
        for word in range(-(-size // 4))
    )
    return f"t = {address}; SEE(t); if ({fault}) return -2;{''.join(moves)}"


def formula(text: str) -> Callable[[Instruction], str]:
    return lambda code: assign(code.operands[0], text.format(*map(value, code.operands[1:])))


def save_flags(code: Instruction) -> str:
    target, _, rest, mask = code.operands
    flags = " | ".join(f"P[{i}] << {i}" for i in range(7))
    return assign(target, f"({value(rest)} & ~{mask}) | (({flags}) & {mask})")


def load_halves(code: Instruction) -> str:
    """Zero times zero, plus two 16-bit floats: a way to load a constant on a pipe that is idle."""
    target, a, b, high, low = code.operands
    if (a, b) != ("-RZ", "RZ"):
        raise ValueError("a real product of halves")
    return assign(target, f"{int.from_bytes(struct.pack('>2e', float(high), float(low)))}u")


def jump(code: Instruction) -> str:
    (target,) = code.operands
    return f"return {int(target, 16) // INSTRUCTION_BYTES};"


MEANINGS: dict[str, Callable[[Instruction], str]] = {
    r"U?IADD3(\.X)?|VIADD|LEA(\.HI(\.X)?)?": add,
    r"IMAD(\.(MOV|IADD|SHL|WIDE))?(\.U32)?(\.X)?|IMAD\.HI\.U32": multiply,
    r"DADD|DFMA": of_doubles,
    r"U?SHF\.[LR](\.W)?\.(U32|S32|U64)(\.HI)?": shift,
    r"U?LOP3\.LUT": logic,
    r"U?PLOP3\.LUT": flag_logic,
    r"U?ISETP\.(LT|LE|GT|GE|EQ|NE)(\.U32)?\.(AND|OR)(\.EX)?": compare,
    r"U?MOV|U?LDC(\.64)?|S2R|CS2R": move,
    r"(LDG\.E|STG\.E|LDL(\.LU)?|STL)(\.(U8|64|128))?(\.CONSTANT)?": access,
    r"U?SEL": formula("{2} ? {0} : {1}"),
    r"V?IMNMX\.U32": formula("({0} < {1}) == {2} ? {0} : {1}"),
    r"PRMT": formula("permute({0} | (u64){2} << 32, {1})"),
    r"HFMA2\.MMA": load_halves,
    r"P2R": save_flags,
    r"I2F\.U32\.RP": formula("bits({0}) + ((u64)(float){0} < {0})"),
    r"MUFU\.RCP": formula("bits(1 / real({0}))"),
    r"F2I\.FTZ\.U32\.TRUNC\.NTZ": formula("real({0}) < 0x1p32f ? (u32)real({0}) : ~0u"),
    # Nothing returns, so a call is a jump.
    r"BRA|CALL\.REL\.NOINC": jump,
    r"EXIT": lambda code: "return -1;",
    # One thread has no others to wait for.
    r"NOP|BSSY|BSYNC": lambda code: "",
}


@cache
def meaning_of(name: str) -> Callable[[Instruction], str]:
    (meaning,) = (meaning for pattern, meaning in MEANINGS.items() if re.fullmatch(pattern, name))
    return meaning


def line_of(code: Instruction) -> str:
    try:
        body = meaning_of(code.name)(code)
        return f"if ({value(code.guard)}) {{{body}}}" if code.guard else body
    except (KeyError, IndexError, ValueError) as error:
        raise UnknownInstruction(f"{code.name} {', '.join(code.operands)} at {code.at:#x}") from error


def translate(listing: list[Instruction]) -> str:
    """Each stretch without a branch is a function, since a compiler is slow on one huge function."""
    lines = list(map(line_of, listing))
    cuts = {len(listing), *range(0, len(listing), 64)}
    for number, code in enumerate(listing):
        if code.name.startswith(("BRA", "CALL", "EXIT")):
            cuts |= {number + 1, *(int(target, 16) // INSTRUCTION_BYTES for target in code.operands)}
    source, table = PRELUDE, ""
    for start, end in pairwise(sorted(cuts)):
        source += f"static int at_{start}(void) {{\n"
        source += f"tally->multiplier += {sum(code.multiplier_cycles() for code in listing[start:end])};\n"
        source += f"tally->alu += {sum(code.alu_cycles() for code in listing[start:end])};\n"
        source += f"tally->doubles += {sum(code.double_cycles() for code in listing[start:end])};\n"
        source += f"tally->instructions += {end - start};\n"
        source += "\n".join(lines[start:end]) + f"\nreturn {end}; }}\n"
        table += f"[{start}] = at_{start}, "
    return source + f"static int (*stretches[])(void) = {{{table}}};" + DRIVER


def longest_loop(listing: list[Instruction]) -> list[Instruction]:
    spans = [(int(code.operands[-1], 16), code.at) for code in listing if code.name.startswith("BRA")]
    start, end = max(spans, key=lambda span: span[1] - span[0])
    return [code for code in listing if start <= code.at <= end]
