"""The PTX interpreter's instructions, against answers worked out from NVIDIA's manual."""

import re

import numpy as np
import pytest
from emulation.ptx.executor import Module, Pointer
from emulation.ptx.forms import PtxError

pytestmark = pytest.mark.usefixtures("cupy")  # for its skip where there is no compiler

LANES = np.arange(32)
ONE, NAN, INFINITY = "0f3F800000", "0f7FC00000", "0f7F800000"
LEAST_NORMAL, SUBNORMAL = "0f00800000", "0f00400000"
JUST_OVER_ONE, TINY = "0f3F800800", "0f30800000"  # 1 + 2^-12, and 2^-30

KERNEL = """
.version 8.0
.target sm_80
.address_size 64
.const .align 4 .b8 table[8] = {1, 0, 0, 0, 254, 255, 255, 255};
.visible .entry test(.param .u64 pointer)
{
  .reg .pred p, q;
  .reg .b32 r, s, t, lane;
  .reg .b64 d, out, own;
  .shared .align 16 .b8 slab[128];
  .local .align 4 .b8 scratch[8];
  ld.param.u64 out, [pointer];
  mov.u32 lane, %tid.x;
  mad.wide.u32 own, lane, 4, out;
  BODY;
  st.global.u32 [own], r;
  ret;
}
"""


def run(body, threads=32):
    """What each thread leaves in register r."""
    out = np.zeros(threads, np.uint32)
    Module(KERNEL.replace("BODY", body)).run("test", (1,), (threads,), [Pointer("out", out)])
    return out


def of_float(value):
    return f"0f{np.float32(value).view(np.uint32):08X}"


ANSWERS = {
    # Flush to zero, on the way in and on the way out, keeping the sign.
    f"mul.f32 r, {LEAST_NORMAL}, {of_float(0.5)}": 0x00400000,
    f"mul.ftz.f32 r, {LEAST_NORMAL}, {of_float(-0.5)}": 0x80000000,
    f"mul.ftz.f32 r, {SUBNORMAL}, {of_float(4)}": 0,
    f"setp.gt.ftz.f32 p, {SUBNORMAL}, 0f00000000; selp.u32 r, 1, 0, p": 0,
    f"setp.gt.f32 p, {SUBNORMAL}, 0f00000000; selp.u32 r, 1, 0, p": 1,
    f"atom.global.add.f32 s, [own], {SUBNORMAL}; ld.global.u32 r, [own]": 0,
    f"st.shared.u32 [slab], 0; red.shared.add.f32 [slab], {SUBNORMAL}; ld.shared.u32 r, [slab]": 0x00400000,
    # One rounding in a fused multiply-add, and two otherwise.
    f"fma.rn.f32 r, {JUST_OVER_ONE}, {JUST_OVER_ONE}, {of_float(-1)}": np.float32(2**-11 + 2**-24),
    f"mul.rn.f32 s, {JUST_OVER_ONE}, {JUST_OVER_ONE}; sub.rn.f32 r, s, {ONE}": np.float32(2**-11),
    f"add.rp.f32 r, {ONE}, {TINY}": 0x3F800001,
    f"sub.rz.f32 r, {ONE}, {TINY}": 0x3F7FFFFF,
    f"sub.rm.f32 r, {of_float(-1)}, {TINY}": 0xBF800001,
    f"add.rp.f32 s, {ONE}, {TINY}; add.f32 r, {ONE}, {TINY}": np.float32(1),
    f"add.sat.f32 r, {ONE}, {ONE}": np.float32(1),
    f"cvt.sat.f32.f32 r, {NAN}": 0,
    f"sub.f32 r, {INFINITY}, {INFINITY}": 0x7FFFFFFF,
    f"min.f32 r, {NAN}, {ONE}": np.float32(1),
    f"max.f32 r, {ONE}, {NAN}": np.float32(1),
    "min.f32 r, 0f00000000, 0f80000000": 0x80000000,
    f"copysign.f32 r, {of_float(-3)}, {ONE}": np.float32(-1),
    f"setp.ltu.f32 p, {NAN}, {ONE}; setp.ne.f32 q, {NAN}, {ONE}; selp.u32 s, 2, 0, p; selp.u32 r, 9, s, q": 2,
    f"div.approx.f32 r, {of_float(2**126)}, {of_float(2**127)}": 0,
    f"rsqrt.approx.f32 r, {of_float(16)}": np.float32(0.25),
    f"ex2.approx.f32 s, {of_float(3)}; lg2.approx.f32 t, s; add.f32 r, s, t": np.float32(11),
    # Conversions.
    f"cvt.rzi.s32.f32 r, {of_float(-2.7)}": -2,
    f"cvt.rmi.s32.f32 r, {of_float(-2.2)}": -3,
    f"cvt.rni.s32.f32 r, {of_float(2.5)}": 2,
    f"cvt.rpi.f32.f32 r, {of_float(2.2)}": np.float32(3),
    f"cvt.rzi.s32.f32 r, {of_float(1e20)}": 2**31 - 1,
    f"cvt.rzi.s32.f32 r, {of_float(-1e20)}": -(2**31),
    f"cvt.rzi.u32.f32 r, {of_float(-5)}": 0,
    f"cvt.rzi.s32.f32 r, {NAN}": 0,
    "cvt.rn.f32.s32 r, 16777219": np.float32(16777220),
    "cvt.rz.f32.s32 r, 16777219": np.float32(16777218),
    "cvt.rn.f32.u32 r, -1": np.float32(2**32),
    "cvt.s32.s8 r, 0x180": -128,
    "cvt.s64.s32 d, -2; mov.b64 {s, r}, d": -1,
    "mov.b64 d, {5, 6}; shr.u64 d, d, 31; cvt.u32.u64 r, d": 12,
    # Integers.
    "mul.lo.s32 r, 65536, 65537": 65536,
    "mul.hi.s32 r, -2, 3": -1,
    "mul.hi.u32 r, -2, 3": 2,
    "mul.hi.s64 d, -2, 3; cvt.u32.u64 r, d": -1,
    "mul.wide.s32 d, -65536, 131072; mov.b64 {s, r}, d": -2,
    "div.s32 r, -7, 2": -3,
    "rem.s32 r, -7, 2": -1,
    "min.u32 r, -1, 3": 3,
    "min.s32 r, -1, 3": -1,
    "shl.b32 r, 1, 32": 0,
    "shr.s32 r, -8, 40": -1,
    "shr.u32 r, -8, 28": 15,
    "shf.l.wrap.b32 r, 0x80000000, 1, 33": 3,
    "shf.r.clamp.b32 r, 5, 7, 40": 7,
    "popc.b32 r, 0xF0F1": 9,
    "clz.b32 r, 0": 32,
    "clz.b32 r, 255": 24,
    "brev.b32 r, 6": 0x60000000,
    "bfind.s32 r, -9": 3,
    "bfind.shiftamt.u32 r, 0": -1,
    "bfe.u32 r, 0xABCD, 4, 8": 0xBC,
    "bfe.s32 r, 0xABCD, 4, 8": 0xBC - 256,
    "bfe.s32 r, 0x80000000, 28, 8": -8,
    "bfi.b32 r, 0x12, 0xABCD, 4, 8": 0xA12D,
    "prmt.b32 r, 0x33221100, 0xF7665544, 0xF041": 0xFF004411,
    "lop3.b32 r, 0xF0, 0xCC, 0xAA, 0x1A": 0x1A,
    # Memory.
    "ld.const.s32 d, [table+4]; mov.b64 {s, r}, d": -1,
    "ld.const.s8 r, [table+4]": -2,
    "ld.const.v2.u32 {s, t}, [table]; sub.s32 r, s, t": 3,
    "st.shared.v4.u32 [slab+16], {1, 2, 3, 4}; cvta.shared.u64 d, slab; ld.u32 r, [d+24]": 3,
    "st.global.u32 [own], 4; atom.global.cas.b32 s, [own], 4, 9; atom.global.inc.u32 r, [own], 9": 9,
}


def test_instructions_give_the_manuals_answers():
    found = {body: int(run(body, threads=1)[0]) for body in ANSWERS}
    expected = {
        body: int(value.view(np.uint32)) if isinstance(value, np.float32) else value % 2**32
        for body, value in ANSWERS.items()
    }
    assert found == expected


def test_approximate_sines_are_within_the_documented_error():
    angles = f"cvt.rn.f32.u32 s, lane; mul.f32 s, s, {of_float(0.09375)};"
    for name, function in {"sin": np.sin, "cos": np.cos}.items():
        found = run(f"{angles} {name}.approx.ftz.f32 r, s").view(np.float32)
        np.testing.assert_allclose(found, function(LANES * 0.09375), atol=2**-20.9, rtol=0)


ODD = "and.b32 s, lane, 1; setp.eq.u32 p, s, 1;"
AMONG_LANES = {
    "shfl.sync.up.b32 r, lane, 3, 0, -1": np.where(LANES < 3, LANES, LANES - 3),
    "shfl.sync.down.b32 s|p, lane, 3, 0x181F, -1; selp.u32 r, s, 99, p": np.where(LANES % 8 < 5, LANES + 3, 99),
    "shfl.sync.bfly.b32 r, lane, 5, 31, -1": LANES ^ 5,
    "shfl.sync.idx.b32 r, lane, 34, 0x101F, -1": LANES // 16 * 16 + 2,
    f"{ODD} vote.sync.ballot.b32 r, p, -1": 0xAAAAAAAA,
    f"{ODD} vote.sync.all.pred q, p, -1; selp.u32 r, 1, 0, q": 0,
    f"{ODD} vote.sync.any.pred q, p, -1; selp.u32 r, 1, 0, q": 1,
    f"{ODD} match.any.sync.b32 r, s, -1": 0x55555555 << LANES % 2,
    f"{ODD} match.all.sync.b32 r|q, s, -1": 0,
    f"{ODD} selp.b32 t, 0xAAAAAAAA, 0x55555555, p; redux.sync.add.u32 r, lane, t": 240 + 16 * (LANES % 2),
    "neg.s32 s, lane; redux.sync.min.s32 t, s, -1; neg.s32 r, t": 31,
    "mov.u32 r, %lanemask_lt": (1 << LANES) - 1,
    "st.local.u32 [scratch+4], lane; ld.local.u32 r, [scratch+4]": LANES,
    # Lanes meet again where their paths join, wherever the code for that lies.
    f"{ODD} @p bra far; join: activemask.b32 r; bra end; far: bra join; end: mov.u32 s, 0": 0xFFFFFFFF,
    "mov.u32 s, 0; bra loop; after: activemask.b32 r; bra end;"
    "loop: add.u32 s, s, 1; setp.gt.u32 p, s, lane; @p bra after; bra loop; end: mov.u32 s, 0": 0xFFFFFFFF,
    f"{ODD} mov.u32 r, 0; @!p bra end; activemask.b32 r; end: mov.u32 s, 0": 0xAAAAAAAA * (LANES % 2),
}


@pytest.mark.parametrize("body", AMONG_LANES, ids=range(len(AMONG_LANES)))
def test_lanes_work_together(body):
    np.testing.assert_array_equal(run(body), AMONG_LANES[body])


REFUSALS = {
    "wmma.load.a.sync r, [out]": "unknown instruction",
    "add.cc.u32 r, 1, 2": "unknown instruction or modifier",
    "add.ftz.s32 r, 1, 2": "unknown instruction or modifier",
    "bra end; frob.b32 r; end: mov.u32 r, 0": "unknown instruction",
    "mov.u32 r, %clock": "unknown operand",
    "add.s32 r, 1": "number of operands",
    "add.s64 d, lane, 1": "too narrow",
    "bra nowhere": "unknown label",
    ".tex .u32 picture": "unknown directive",
    "ld.global.u32 r, [own+132]": "out of bounds at byte 256 of out",
    "ld.global.u32 r, [own+-4]": "out of bounds at byte -4 of out",
    "ld.global.u32 r, [out+2]": "misaligned",
    "ld.shared.v2.u32 {r, s}, [slab+4]": "misaligned",
    "mov.u64 d, 0; ld.global.u32 r, [d]": "no allocation",
    "ld.shared.u32 r, [slab+128]": "out of bounds",
    "ld.local.u32 r, [scratch+8]": "out of bounds",
    "ld.param.u32 r, [pointer+8]": "out of bounds",
    "ld.const.u32 r, [table+8]": "out of bounds",
    "ld.shared.u32 r, [own]": "another state space",
    "cvta.const.u64 d, table; st.u32 [d], 1": "constant memory",
    "ld.global.nc.u32 r, [own]": "ld.global.nc",
    "add.s32 r, s, 1": "before it is written",
    f"{ODD} @p mov.u32 t, 1; mov.u32 r, t": "before it is written",
    f"{ODD} @p mov.u32 t, 1; shfl.sync.idx.b32 r, t, 0, 31, -1": "before it is written",
    "@q bra end; end: mov.u32 r, 0": "before it is written",
    f"{ODD} @p ret; shfl.sync.idx.b32 r, lane, 0, 31, -1": "not all there",
    f"{ODD} @p bra end; vote.sync.ballot.b32 t, p, -1; end: mov.u32 r, 0": "not all there",
    f"{ODD} @p bra end; bar.warp.sync -1; end: bar.sync 0": "not all there",
    f"{ODD} @p bra end; bar.sync 0; end: bar.sync 0": "not all there",
    "bar.warp.sync 0xFFFF": "does not name it",
    f"{ODD} @p ret; shfl.sync.idx.b32 r, lane, 1, 31, 0x55555555": "a lane that it does not name",
    "setp.lt.u32 p, lane, 32; @p bra end; bar.sync 0; end: bar.sync 0; mov.u32 r, 0": "different barriers",
    "trap": "trapped",
}


@pytest.mark.parametrize(("body", "words"), REFUSALS.items(), ids=range(len(REFUSALS)))
def test_faulty_code_is_refused(body, words):
    with pytest.raises(PtxError, match=re.escape(words)):
        run(body, threads=64)


def test_an_endless_loop_is_stopped(monkeypatch):
    monkeypatch.setattr("emulation.ptx.executor.MOST_BRANCHES", 1000)
    with pytest.raises(PtxError, match="does not end"):
        run("again: bra again")
