// The CUDA built-ins that target_cuda.h uses, for an ordinary C++ compiler. runner.cpp gives each
// lane a real thread, so the sanitizers see the same memory accesses that a GPU would make.
#pragma once

#include <type_traits>
#include <utility>

#define __CUDACC__
#define __global__
#define __device__
#define __forceinline__ inline
#define WARP_LANES warp_lanes

// Each multiprocessor is its own copy of the kernel's library, so statics are per block. In a
// section of their own they can be filled with garbage, but AddressSanitizer would not guard them.
#ifdef __SANITIZE_THREAD__
#define __shared__ static __attribute__((section("shared_memory")))
#else
#define __shared__ static
#endif

struct Dimension {
    unsigned x;
};

struct ParameterInfo {
    unsigned long long scalar_bytes;  // 0 for an array
    bool is_written;
};

struct KernelInfo {
    int parameter_count;
    const ParameterInfo* parameters;
    void (*call)(void* const* arguments);
};

// Defined by the runner.
extern "C" {
extern __thread Dimension threadIdx, blockIdx;
extern Dimension blockDim;
extern unsigned warp_lanes;
void __syncthreads();
unsigned long long exchange_in_warp(unsigned long long own, unsigned source_lane);
}

template <class T> T shuffle(T own, unsigned source_lane) {
    unsigned long long bits = 0;
    __builtin_memcpy(&bits, &own, sizeof own);
    bits = exchange_in_warp(bits, source_lane);
    __builtin_memcpy(&own, &bits, sizeof own);
    return own;
}

template <class T> T __shfl_xor_sync(unsigned, T own, int mask) {
    return shuffle(own, (threadIdx.x % warp_lanes) ^ mask);
}

template <class T> T __shfl_up_sync(unsigned, T own, unsigned distance) {
    const unsigned lane = threadIdx.x % warp_lanes;
    return shuffle(own, lane >= distance ? lane - distance : lane);
}

// Relaxed, as on a GPU: an atomic orders no other access.
template <class T, class Combine> void update(T* target, Combine combine) {
    T seen = __atomic_load_n(target, __ATOMIC_RELAXED);
    while (!__atomic_compare_exchange_n(target, &seen, combine(seen), true, __ATOMIC_RELAXED,
                                        __ATOMIC_RELAXED)) {
    }
}

template <class T> void atomicAdd(T* target, T x) {
    __atomic_fetch_add(target, x, __ATOMIC_RELAXED);
}
template <class T> void atomicOr(T* target, T x) { __atomic_fetch_or(target, x, __ATOMIC_RELAXED); }
template <class T> void atomicMax(T* target, T x) {
    update(target, [x](T y) { return x > y ? x : y; });
}
template <class T> void atomicMin(T* target, T x) {
    update(target, [x](T y) { return x < y ? x : y; });
}

#define __fsqrt_rn __builtin_sqrtf
#define __dsqrt_rn __builtin_sqrt
#define __popcll __builtin_popcountll
#define __ffsll __builtin_ffsll
#define __float_as_uint(x) __builtin_bit_cast(unsigned, x)
#define __uint_as_float(x) __builtin_bit_cast(float, x)
#define __longlong_as_double(x) __builtin_bit_cast(double, x)

// Calls a kernel as the driver does: from the bytes of each argument.
template <auto kernel> struct Entry;

template <class... Parameters, void (*kernel)(Parameters...)> struct Entry<kernel> {
    static constexpr ParameterInfo parameters[] = {
        {std::is_pointer_v<Parameters> ? 0 : sizeof(Parameters),
         std::is_pointer_v<Parameters> && !std::is_const_v<std::remove_pointer_t<Parameters>>}...};

    template <class T> static T unpack(void* address) {
        if constexpr (std::is_pointer_v<T>) return static_cast<T>(address);
        else return *static_cast<T*>(address);
    }

    template <std::size_t... Positions>
    static void call_with(void* const* arguments, std::index_sequence<Positions...>) {
        kernel(unpack<Parameters>(arguments[Positions])...);
    }

    static void call(void* const* arguments) {
        call_with(arguments, std::index_sequence_for<Parameters...>{});
    }

    static constexpr KernelInfo info = {sizeof...(Parameters), parameters, call};
};

#define EXPORTED extern "C" __attribute__((visibility("default")))
#define EXPORT_KERNEL(name) EXPORTED const KernelInfo name##_info = Entry<name>::info;

#ifdef KERNEL_LIBRARY
extern char __start_shared_memory[] __attribute__((weak, visibility("hidden")));
extern char __stop_shared_memory[] __attribute__((weak, visibility("hidden")));

EXPORTED void spoil_shared_memory() {
#ifdef __SANITIZE_THREAD__
    __shared__ char keeps_the_section __attribute__((used));
    __builtin_memset(__start_shared_memory, 0xa5, __stop_shared_memory - __start_shared_memory);
#endif
}
#endif
