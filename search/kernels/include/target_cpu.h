// portable.h for the CPU: a block is one call on one thread, and lanes are SIMD elements.
// The build includes binding/registry.h first.
#pragma once

#define DEVICE inline __attribute__((always_inline))
#define SHARED(type, name, count) alignas(64) type name[count]
#define ONE_LANE if (true)
#define FOR_LANES(i, count) _Pragma("omp simd") for (decltype(+(count)) i = 0; i < (count); ++i)

// The launcher refuses a written array that overlaps another argument.
template <class T> using Out = T* __restrict__;

struct Block {
    i64 number;
    i64 worker;

    DEVICE i64 index() const { return number; }
    // Workers stay a page apart: cores that write near each other fight over cache lines.
    template <class T> DEVICE T* scratch(T* array, i64 size) const {
        constexpr i64 PAGE = 4096 / sizeof(T);
        return array + worker * (size / PAGE + 2) * PAGE;
    }
};

DEVICE void barrier() {}
DEVICE void prefetch(const void* address) { __builtin_prefetch(address, 0, 2); }

DEVICE f32 sqrt_of(f32 x) { return __builtin_sqrtf(x); }
DEVICE f64 sqrt_of(f64 x) { return __builtin_sqrt(x); }
DEVICE i32 count_bits(u64 x) { return __builtin_popcountll(x); }
DEVICE i32 lowest_bit(u64 x) { return __builtin_ffsll(i64(x)) - 1; }
DEVICE u32 bits_of(f32 x) { return __builtin_bit_cast(u32, x); }
DEVICE f32 float_from_bits(u32 bits) { return __builtin_bit_cast(f32, bits); }
DEVICE f64 double_from_bits(i64 bits) { return __builtin_bit_cast(f64, bits); }

template <class T> DEVICE void atomic_add(T* target, Same<T> value) {
    __atomic_fetch_add(target, value, __ATOMIC_RELAXED);
}

template <class T> DEVICE void atomic_or(T* target, Same<T> value) {
    __atomic_fetch_or(target, value, __ATOMIC_RELAXED);
}

template <class T, class Better> DEVICE void atomic_improve(T* target, T value, Better better) {
    T seen = __atomic_load_n(target, __ATOMIC_RELAXED);
    while (better(value, seen) &&
           !__atomic_compare_exchange_n(target, &seen, value, true, __ATOMIC_RELAXED,
                                        __ATOMIC_RELAXED)) {
    }
}

template <class T> DEVICE void atomic_max(T* target, Same<T> value) {
    atomic_improve(target, value, [](T a, T b) { return a > b; });
}

template <class T> DEVICE void atomic_min(T* target, Same<T> value) {
    atomic_improve(target, value, [](T a, T b) { return a < b; });
}

// One thread runs a block, so its own targets need no lock. `volatile` keeps the surrounding lane
// loop scalar: in a vector, two lanes with one target would lose an update.
template <class T> DEVICE void block_atomic_add(volatile T* target, Same<T> value) {
    *target = *target + value;
}

template <class T> DEVICE void block_atomic_or(volatile T* target, Same<T> value) {
    *target = *target | value;
}

template <class T> DEVICE void block_atomic_max(volatile T* target, Same<T> value) {
    const T seen = *target;
    *target = value > seen ? value : seen;
}

template <class T> DEVICE void block_atomic_min(volatile T* target, Same<T> value) {
    const T seen = *target;
    *target = value < seen ? value : seen;
}

template <class T, class Value, class Combine>
DEVICE T block_reduce(i32 count, T result, Value value, Combine combine) {
    for (i32 i = 0; i < count; ++i) result = combine(result, T(value(i)));
    return result;
}

template <class T, class Value> DEVICE T block_float_sum(i32 count, Value value) {
    T strands[SUM_STRANDS] = {};
    for (i32 first = 0; first < count; first += SUM_STRANDS) {
        const i32 width = count - first < SUM_STRANDS ? count - first : SUM_STRANDS;
        FOR_LANES(strand, width) strands[strand] += value(first + strand);
    }
    T total = 0;
    for (i32 strand = 0; strand < SUM_STRANDS && strand < count; ++strand) total += strands[strand];
    return total;
}

// Calls emit(i, sum of the values before i, value of i) for each i, and gives the total.
template <class T, class Value, class Emit>
DEVICE T block_prefix(i32 count, Value value, Emit emit) {
    T total = 0;
    for (i32 i = 0; i < count; ++i) {
        const T own = value(i);
        emit(i, total, own);
        total += own;
    }
    return total;
}

// Tests a stretch of items with SIMD, then visits the kept ones by their bits. Few are kept as a
// rule, and a branch for each item would be mispredicted at every one of those.
template <class Keep, class Emit> DEVICE i32 block_select(i32 count, Keep keep, Emit emit) {
    constexpr i32 STRETCH = 256;
    constexpr u64 GATHER_LOW_BITS = 0x0102040810204080;  // of eight bytes, into the highest byte
    static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__);
    i32 rank = 0;
    for (i32 first = 0; first < count; first += STRETCH) {
        const i32 width = count - first < STRETCH ? count - first : STRETCH;
        alignas(64) u8 kept[STRETCH] = {};
        FOR_LANES(i, width) kept[i] = keep(first + i) ? 1 : 0;
        for (i32 group = 0; group < width; group += 64) {
            u64 bits = 0;
            for (i32 byte = 0; byte < 64; byte += 8) {
                u64 flags;
                __builtin_memcpy(&flags, kept + group + byte, sizeof flags);
                bits |= flags * GATHER_LOW_BITS >> 56 << byte;
            }
            for (; bits; bits &= bits - 1) emit(first + group + lowest_bit(bits), rank++);
        }
    }
    return rank;
}

template <class T> DEVICE void block_sort(T* keys, i32 count) { dmss::sort_keys(keys, count); }

// The binding hands over one address for each parameter: an array's data, or a scalar's value.
template <class T> struct Unpack {
    static T from(void* address) { return *static_cast<T*>(address); }
};

template <class T> struct Unpack<T*> {
    static T* from(void* address) { return static_cast<T*>(address); }
};

template <class... Parameters, decltype(sizeof 0)... Positions>
void call_kernel(void (*kernel)(Block, Parameters...), Block block, void* const* arguments,
                 std::index_sequence<Positions...>) {
    kernel(block, Unpack<Parameters>::from(arguments[Positions])...);
}

template <class... Parameters>
void call_kernel(void (*kernel)(Block, Parameters...), Block block, void* const* arguments) {
    call_kernel(kernel, block, arguments, std::index_sequence_for<Parameters...>{});
}

// The text of the parameter list is registered too: the launcher compares its declaration with it.
// Inlining a kernel would discard the `restrict` of its parameters.
#define KERNEL(name, ...)                                                            \
    __attribute__((noinline)) void name(Block block, __VA_ARGS__);                   \
    void name##_entry(i64 number, i64 worker, void* const* arguments) {              \
        call_kernel(name, Block{number, worker}, arguments);                         \
    }                                                                                \
    const bool name##_registered = dmss::register_kernel(                            \
        DMSS_SOURCE, #name, #__VA_ARGS__, DMSS_SIMD_LEVEL, name##_entry);            \
    void name([[maybe_unused]] Block block, __VA_ARGS__)
