"""Small CUDA kernels with known answers, through NVRTC, the stand-in for CuPy and the interpreter."""

import numpy as np
import pytest
from emulation import program

SOURCE = """
extern "C" __global__ void __launch_bounds__(128) reverse(const float4* __restrict__ from, float4* to) {
  extern __shared__ float4 slab[];
  slab[threadIdx.x] = __ldg(from + blockIdx.x * blockDim.x + threadIdx.x);
  __syncthreads();
  to[blockIdx.x * blockDim.x + threadIdx.x] = slab[blockDim.x - 1 - threadIdx.x];
}

extern "C" __global__ void histogram(const unsigned char* values, int count, int* totals) {
  __shared__ int own[16];
  const int thread = threadIdx.y * blockDim.x + threadIdx.x;
  if (thread < 16) own[thread] = 0;
  __syncthreads();
  for (int i = blockIdx.y * 48 + thread; i < count; i += gridDim.y * 48) atomicAdd(own + values[i], 1);
  __syncthreads();
  if (thread < 16) atomicAdd(totals + thread, own[thread]);
}

extern "C" __global__ void functions(const float* from, float* to) {
  const float x = from[threadIdx.x];
  float* own = to + 8 * threadIdx.x;
  own[0] = sinf(x);
  sincospif(x, own + 1, own + 2);
  own[3] = logf(x);
  own[4] = expf(-x);
  own[5] = atan2f(x, 2.0f);
  own[6] = powf(x, 0.3f);
  own[7] = __fdividef(roundf(x), 3.0f);
}

extern "C" __global__ void __launch_bounds__(32, 4) intrinsics(const uint2* __restrict__ from, unsigned* to) {
  const uint2 own = from[threadIdx.x];
  const unsigned found[] = {
      __reduce_max_sync(~0u, own.x),
      __match_any_sync(~0u, own.x / 16),
      (unsigned)__any_sync(~0u, own.x == 40),
      __shfl_down_sync(~0u, own.x, 1, 16),
      __byte_perm(own.x, own.y, 0x1140),
      __funnelshift_l(own.x << 24, own.y, own.y),
      (unsigned)(__clz(own.y) + __popc(own.y) + __ffs(own.x)),
      __brev(own.x),
      (unsigned)__shfl_xor_sync(~0u, (long long)own.x << 20, 1) >> 20,
      __float2uint_rn(__expf(__logf(own.y)) + __saturatef(__sinf(own.x) + 2.0f)),
      (unsigned)isfinite(1.0f / own.x),
      own.x / own.y + own.y % 7 + __umul24(own.x, 3),
  };
  for (int n = 0; n < 12; ++n) to[12 * threadIdx.x + n] = found[n];
}

extern "C" __global__ void strided(const float* from, int step, float* to) {
  __shared__ float slab[1024];
  slab[step * threadIdx.x] = from[step * threadIdx.x];
  __syncwarp();
  to[threadIdx.x] = slab[step * (threadIdx.x ^ 1)] + __ldg(from + 300);
  if (threadIdx.x < 8) atomicAdd(to + 32, 1.0f);
}

// One thread does something to a word, and then another does, perhaps with a barrier between.
enum Action { kRead, kWrite, kAdd };
enum Barrier { kNone, kWarp, kLowLanes, kBlock, kShuffle };
__device__ void act(volatile int* word, int action) {
  if (action == kRead) *word;
  if (action == kWrite) *word = 1;
  if (action == kAdd) atomicAdd((int*)word, 1);
}
extern "C" __global__ void pair(int* global, int in_shared, unsigned firsts, int first, int barrier, int other,
                                int then) {
  __shared__ int shared;
  int* word = in_shared ? &shared : global;
  const int thread = blockIdx.x * blockDim.x + threadIdx.x;
  if (thread < 32 && firsts >> thread & 1) act(word, first);
  if (barrier == kWarp) __syncwarp();
  if (barrier == kLowLanes && thread < 2) __syncwarp(3);
  if (barrier == kBlock) __syncthreads();
  if (barrier == kShuffle) __shfl_sync(~0u, thread, 0);
  if (thread == other) act(word, then);
}

extern "C" __global__ void add(int* total, int atomically) {
  if (atomically) atomicAdd(total, 1);
  else *total += 1;
}

extern "C" __global__ void shift(const int* from, int* to) { to[threadIdx.x] = from[threadIdx.x]; }
extern "C" __global__ void bytes(char* to) { to[threadIdx.x] = threadIdx.x; }
"""
READ, WRITE, ADD = range(3)
NONE, WARP, LOW_LANES, BLOCK, SHUFFLE = range(5)


@pytest.fixture(params=[80, 120])
def kernel(request, cupy, monkeypatch):
    monkeypatch.setattr(program, "architecture", request.param)
    return cupy.RawModule(code=SOURCE).get_function


def test_warps_exchange_vectors_through_shared_memory(cupy, kernel):
    values = np.arange(3 * 96 * 4, dtype=np.float32).reshape(3, 96, 4)
    arguments = (cupy.asarray(values), cupy.empty(values.shape, np.float32))
    kernel("reverse")((3,), (96,), arguments, shared_mem=96 * 16)
    np.testing.assert_array_equal(arguments[1].get(), values[:, ::-1])

    kernel("reverse")((3,), (96,), arguments, shared_mem=95 * 16)
    with pytest.raises(RuntimeError, match=r"out of bounds .* dynamic shared memory"):
        arguments[1].get()
    kernel("reverse")((1,), (32,), (arguments[0].reshape(-1)[1:], arguments[1]), shared_mem=512)
    with pytest.raises(RuntimeError, match="misaligned"):
        arguments[1].get()
    with pytest.raises(RuntimeError, match="49152 is the limit"):
        kernel("reverse")((3,), (96,), arguments, shared_mem=49153)
    with pytest.raises(RuntimeError, match="at most 128 threads"):
        kernel("reverse")((1,), (160,), arguments, shared_mem=4096)


def test_a_histogram_in_blocks_of_a_warp_and_a_half(cupy, kernel):
    values = np.random.default_rng(0).integers(0, 16, 1000, np.uint8)
    totals = cupy.zeros(16, np.int32)
    kernel("histogram")((1, 3), (6, 8), (cupy.asarray(values), np.int32(1000), totals))
    np.testing.assert_array_equal(totals.get(), np.bincount(values))


def test_nvidias_own_functions_give_numpys_values(cupy, kernel):
    """They are long runs of bit operations and fused multiply-adds, which need every rounding to be right."""
    x = np.geomspace(1e-3, 1e7, 64, dtype=np.float32).astype(float)
    found = cupy.empty((64, 8), np.float32)
    kernel("functions")((1,), (64,), (cupy.asarray(x.astype(np.float32)), found))
    turns = np.pi * (x % 2)
    expected = [np.sin(x), np.sin(turns), np.cos(turns), np.log(x), np.exp(-x), np.arctan2(x, 2), x ** np.float32(0.3)]
    np.testing.assert_allclose(found.get().T, [*expected, np.floor(x + 0.5) / 3], rtol=4e-7, atol=1e-15)


def test_intrinsics(cupy, kernel):
    found = cupy.empty((32, 12), np.uint32)
    kernel("intrinsics")((1,), (32,), (cupy.asarray(np.arange(64, dtype=np.uint32)), found))
    for lane, values in enumerate(found.get().tolist()):
        x = 2 * lane
        y = x + 1
        assert values == [
            62,
            0xFF << lane // 8 * 8,
            1,
            x if lane % 16 == 15 else x + 2,
            x + 256 * y,
            ((y << 32 | x << 24) << y % 32 >> 32) % 2**32,
            32 - y.bit_length() + y.bit_count() + (x & -x).bit_length(),
            int(f"{x:032b}"[::-1], 2),
            x ^ 2,
            y + 1,
            int(x > 0),
            y % 7 + 3 * x,
        ]


@pytest.mark.parametrize(("step", "sectors", "conflicts"), [(1, 4, 0), (2, 8, 1), (8, 32, 7), (9, 32, 0)])
def test_traffic_is_counted(cupy, kernel, monkeypatch, step, sectors, conflicts):
    monkeypatch.setattr(program, "counts", {})
    to = cupy.zeros(33, np.float32)
    kernel("strided")((1,), (32,), (cupy.zeros(301, np.float32), np.int32(step), to))
    assert to.get()[32] == 8
    tally = program.counts["strided"]
    expected = {"load_requests": 2, "load_sectors": sectors + 1, "read_only_sectors": 1, "store_sectors": 4}
    expected |= {"atomic_requests": 1, "atomic_lanes": 8, "shared_requests": 2, "bank_conflicts": 2 * conflicts}
    assert {name: tally.totals[name] for name in expected} == expected
    assert tally.sectors == {"from": sectors + 1, "to": 5}
    assert 8 * tally.totals["instructions"] < tally.totals["lanes"] < 32 * tally.totals["instructions"]


@pytest.mark.parametrize("in_shared", [False, True])
def test_threads_race_unless_a_barrier_orders_them(cupy, kernel, in_shared):
    def races(first, barrier, other, then, firsts=0b1):
        word = cupy.zeros(1, np.int32)
        numbers = map(np.int32, (first, barrier, other, then))
        kernel("pair")((2,), (64,), (word, np.int32(in_shared), np.uint32(firsts), *numbers))
        try:
            word.get()
        except RuntimeError as error:
            return "data race" in str(error)
        return False

    # By thread: the barriers that order it after thread 0. Thread 64 is in another block, with other shared memory.
    every = {NONE, WARP, LOW_LANES, BLOCK, SHUFFLE}
    ordering = {0: every, 1: {WARP, LOW_LANES, BLOCK}, 5: {WARP, BLOCK}, 32: {BLOCK}, 64: every if in_shared else set()}
    for first, then in np.ndindex(3, 3):
        harmless = first == then != WRITE
        for other, barriers in ordering.items():
            ordered = {barrier for barrier in every if not races(first, barrier, other, then)}
            assert ordered == (every if harmless else barriers), (first, then, other)
    assert races(READ, NONE, 1, WRITE, firsts=0b11)  # the writer's own read does not hide the other's


def test_neighbouring_bytes_do_not_race_but_overlapping_arrays_do(cupy, kernel):
    to = cupy.empty(64, np.int8)
    kernel("bytes")((1,), (64,), (to,))
    np.testing.assert_array_equal(to.get(), np.arange(64))
    values = cupy.zeros(33, np.int32)
    kernel("shift")((1,), (32,), (values[1:], values[:32]))
    with pytest.raises(RuntimeError, match="data race"):
        values.get()


@pytest.mark.parametrize("between", ["nothing", "atomics", "another word", "an event", "the host waits"])
def test_streams_race_unless_something_orders_them(cupy, kernel, between):
    totals = cupy.zeros(2, np.int32)
    cupy.cuda.get_current_stream().synchronize()
    first = cupy.cuda.Stream(non_blocking=True)
    second = cupy.cuda.Stream(non_blocking=True)
    atomically = np.int32(between == "atomics")
    with first:
        kernel("add")((1,), (1,), (totals, atomically))
    if between == "an event":
        second.wait_event(first.record())
    if between == "the host waits":
        first.synchronize()
    with second:
        kernel("add")((1,), (1,), (totals[1:] if between == "another word" else totals, atomically))
    second.synchronize()
    if between == "nothing":
        with pytest.raises(RuntimeError, match="data race between streams"):
            first.synchronize()
    else:
        first.synchronize()
        assert totals.get().sum() == 2
