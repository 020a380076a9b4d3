// The one header that a kernel includes. docs/kernels.md explains the rules.
//
// A kernel describes the work of one block. With CUDA a block is a group of threads ("lanes");
// on the CPU it is one call on one thread, and its lane loops become SIMD loops.
//
//   KERNEL(name, parameters...)   defines a kernel; its body sees `block`
//   block.index()                 which block this is, from 0
//   block.scratch(array, size)    this block's own slice of a Scratch array
//   FOR_LANES(i, count) {...}     independent items 0..count-1, spread over the lanes
//   ONE_LANE {...}                serial work
//   barrier()                     earlier reads and writes of all lanes precede later ones
//   SHARED(type, name, count)     an uninitialised array that the block's lanes share
//   DEVICE                        marks a helper function
//   prefetch(address)             a hint that the address will soon be read
//
// Collectives. All lanes call them, outside lane loops; each starts and ends with a barrier and
// gives all lanes the same result. `value`, `keep` and `emit` are lambdas that act as the body of
// a lane loop.
//
//   block_sum(count, value)            floats are added in one fixed order on every target
//   block_max(count, floor, value)     `floor` when nothing is larger
//   block_min(count, ceiling, value)
//   block_argmax(count, value)         first index of the largest value; -1 when count is 0
//   block_scan(count, value, emit)     emit(i, integer sum of the values before i); gives the total
//   block_select(count, keep, emit)    emit(i, rank among the kept) for each kept i; gives how many
//   block_sort(keys, count)            ascending, in place; i32, u32, i64 or u64
//
// Atomics, on i32, u32, i64 and u64. They return nothing, so no result can depend on their order.
//
//   atomic_add, atomic_max, atomic_min, atomic_or (pointer, value)   any block may share the target
//   block_atomic_add, _max, _min, _or                                one block owns the target
#pragma once

using i8 = signed char;
using u8 = unsigned char;
using i16 = short;
using u16 = unsigned short;
using i32 = int;
using u32 = unsigned int;
using i64 = long long;
using u64 = unsigned long long;
using f32 = float;
using f64 = double;

template <class T> struct Identity { using type = T; };
// A parameter of this type is converted to T instead of taking part in the deduction of T.
template <class T> using Same = typename Identity<T>::type;

template <class T> constexpr bool IS_INTEGER = T(0.5) == T(0);

// A float sum is kept as this many interleaved partial sums, which are then added from the first
// to the last. Every target can follow that order, so every target rounds alike.
constexpr int SUM_STRANDS = 32;

#ifdef __CUDACC__
#include "target_cuda.h"
#else
#include "target_cpu.h"
#endif

#include "numbers.h"

template <class T> using In = const T* __restrict__;
template <class T> using InOut = Out<T>;
template <class T> using Scratch = Out<T>;

template <class T, class Value> DEVICE T block_max(i32 count, T floor, Value value) {
    return block_reduce(count, floor, value, [](T a, T b) { return max_of(a, b); });
}

template <class T, class Value> DEVICE T block_min(i32 count, T ceiling, Value value) {
    return block_reduce(count, ceiling, value, [](T a, T b) { return min_of(a, b); });
}

template <class Value> DEVICE auto block_sum(i32 count, Value value) {
    using T = decltype(+value(0));  // bool and the short integers are summed as i32
    if constexpr (IS_INTEGER<T>) {
        return block_reduce(count, T(0), value, [](T a, T b) { return a + b; });
    } else {
        return block_float_sum<T>(count, value);
    }
}

// Two plain reductions vectorise, where one over (value, index) pairs does not.
template <class Value> DEVICE i32 block_argmax(i32 count, Value value) {
    barrier();
    if (count <= 0) return -1;
    const auto best = block_max(count, +value(0), value);
    return block_min(count, count - 1, [&](i32 i) { return value(i) == best ? i : count; });
}

template <class Value, class Emit> DEVICE auto block_scan(i32 count, Value value, Emit emit) {
    using T = decltype(+value(0));
    static_assert(IS_INTEGER<T>, "a float scan would round differently on each target");
    return block_prefix<T>(count, value, [&](i32 i, T before, T) { emit(i, before); });
}
