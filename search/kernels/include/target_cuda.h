// portable.h for CUDA: a block is a thread block of whole warps, and lanes are its threads.
#pragma once

#define DEVICE __device__ __forceinline__
#define SHARED(type, name, count) __shared__ type name[count]
#define ONE_LANE if (threadIdx.x == 0)
// Neighbouring lanes take neighbouring items, so that reads of array[i] coalesce.
#define FOR_LANES(i, count) for (decltype(+(count)) i = threadIdx.x; i < (count); i += blockDim.x)
// nvrtc.py adds the entry point, which runs this only while no check of arguments has failed.
#define KERNEL(name, ...) DEVICE void name##_block(Block block, __VA_ARGS__)
constexpr i64 NONE_REFUSED = 0x7fffffffffffffff;

// Not `restrict`: lanes talk through these arrays, and it would let a load move across a barrier.
template <class T> using Out = T*;

// A launch whose scratch memory does not fit at once runs in waves; `first` starts this wave.
struct Block {
    i64 first;

    DEVICE i64 index() const { return first + blockIdx.x; }
    template <class T> DEVICE T* scratch(T* array, i64 size) const {
        return array + blockIdx.x * size;
    }
};

#ifndef WARP_LANES
#define WARP_LANES 32
#endif
constexpr int MAX_WARPS = 32;
constexpr u32 WHOLE_WARP = 0xffffffffu;

DEVICE void barrier() { __syncthreads(); }
DEVICE void prefetch(const void*) {}  // a GPU runs other warps while one waits

DEVICE f32 sqrt_of(f32 x) { return __fsqrt_rn(x); }
DEVICE f64 sqrt_of(f64 x) { return __dsqrt_rn(x); }
DEVICE i32 count_bits(u64 x) { return __popcll(x); }
DEVICE i32 lowest_bit(u64 x) { return __ffsll(i64(x)) - 1; }
DEVICE u32 bits_of(f32 x) { return __float_as_uint(x); }
DEVICE f32 float_from_bits(u32 bits) { return __uint_as_float(bits); }
DEVICE f64 double_from_bits(i64 bits) { return __longlong_as_double(bits); }

template <class T> DEVICE void atomic_add(T* target, Same<T> value) { atomicAdd(target, value); }
template <class T> DEVICE void atomic_or(T* target, Same<T> value) { atomicOr(target, value); }
template <class T> DEVICE void atomic_max(T* target, Same<T> value) { atomicMax(target, value); }
template <class T> DEVICE void atomic_min(T* target, Same<T> value) { atomicMin(target, value); }

// CUDA has only the unsigned 64-bit forms of these two; in two's complement they are the same.
DEVICE void atomic_add(i64* target, i64 value) {
    atomicAdd(reinterpret_cast<u64*>(target), u64(value));
}
DEVICE void atomic_or(i64* target, i64 value) {
    atomicOr(reinterpret_cast<u64*>(target), u64(value));
}

template <class T> DEVICE void block_atomic_add(T* target, Same<T> value) {
    atomic_add(target, value);
}
template <class T> DEVICE void block_atomic_or(T* target, Same<T> value) {
    atomic_or(target, value);
}
template <class T> DEVICE void block_atomic_max(T* target, Same<T> value) {
    atomic_max(target, value);
}
template <class T> DEVICE void block_atomic_min(T* target, Same<T> value) {
    atomic_min(target, value);
}

// One slot for each warp or strand, shared by all collectives of type T. The barrier that starts
// a collective keeps it from overwriting slots that the previous one is still reading.
template <class T> DEVICE T* exchange_slots() {
    static_assert(MAX_WARPS >= SUM_STRANDS);
    __shared__ T slots[MAX_WARPS];
    return slots;
}

template <class T, class Value, class Combine>
DEVICE T block_reduce(i32 count, T identity, Value value, Combine combine) {
    T* warp_results = exchange_slots<T>();
    barrier();
    T own = identity;
    FOR_LANES(i, count) own = combine(own, T(value(i)));
    for (i32 distance = WARP_LANES / 2; distance > 0; distance /= 2) {
        own = combine(own, T(__shfl_xor_sync(WHOLE_WARP, +own, distance)));
    }
    if (threadIdx.x % WARP_LANES == 0) warp_results[threadIdx.x / WARP_LANES] = own;
    barrier();
    T result = identity;
    for (u32 warp = 0; warp < blockDim.x / WARP_LANES; ++warp) {
        result = combine(result, warp_results[warp]);
    }
    return result;
}

template <class T, class Value> DEVICE T block_float_sum(i32 count, Value value) {
    T* strands = exchange_slots<T>();
    barrier();
    FOR_LANES(strand, SUM_STRANDS) {
        T sum = 0;
        for (i32 i = strand; i < count; i += SUM_STRANDS) sum += value(i);
        strands[strand] = sum;
    }
    barrier();
    T total = 0;
    for (i32 strand = 0; strand < SUM_STRANDS && strand < count; ++strand) total += strands[strand];
    return total;
}

// Calls emit(i, sum of the values before i, value of i) for each i, and gives the total.
template <class T, class Value, class Emit>
DEVICE T block_prefix(i32 count, Value value, Emit emit) {
    T* warp_sums = exchange_slots<T>();
    const u32 lane = threadIdx.x % WARP_LANES;
    const u32 own_warp = threadIdx.x / WARP_LANES;
    T total = 0;
    barrier();
    for (i32 first = 0; first < count; first += blockDim.x) {
        const i32 i = first + threadIdx.x;
        const T own = i < count ? T(value(i)) : T(0);
        T through_own = own;  // the sum over this warp's lanes up to and including this one
        for (u32 distance = 1; distance < WARP_LANES; distance *= 2) {
            const T earlier = __shfl_up_sync(WHOLE_WARP, through_own, distance);
            if (lane >= distance) through_own += earlier;
        }
        if (lane == WARP_LANES - 1) warp_sums[own_warp] = through_own;
        barrier();
        T before = 0;
        for (u32 warp = 0; warp < blockDim.x / WARP_LANES; ++warp) {
            if (warp == own_warp) before = total + through_own - own;
            total += warp_sums[warp];
        }
        if (i < count) emit(i, before, own);
        barrier();
    }
    return total;
}

template <class Keep, class Emit> DEVICE i32 block_select(i32 count, Keep keep, Emit emit) {
    return block_prefix<i32>(
        count, [&](i32 i) { return keep(i) ? 1 : 0; },
        [&](i32 i, i32 rank, i32 kept) {
            if (kept) emit(i, rank);
        });
}

// A bitonic network whose comparisons all point the same way: the first step of each merge pairs
// mirrored places. Places past `count` then act as infinite keys and are simply skipped.
template <class T> DEVICE void block_sort(T* keys, i32 count) {
    barrier();
    for (i32 half = 1; half < count; half *= 2) {
        for (i32 distance = half; distance > 0; distance /= 2) {
            const i32 flip = distance == half ? 2 * half - 1 : distance;
            FOR_LANES(i, count) {
                const i32 partner = i ^ flip;
                if (i < partner && partner < count && keys[partner] < keys[i]) {
                    const T smaller = keys[partner];
                    keys[partner] = keys[i];
                    keys[i] = smaller;
                }
            }
            barrier();
        }
    }
}
