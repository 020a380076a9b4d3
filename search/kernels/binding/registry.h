// What the CPU builds of a kernel share with the Python module.
//
// Nothing here is inline. The linker keeps one copy of an inline function, and the copy from the
// AVX-512 build would crash an older CPU.
#pragma once

#include <utility>

namespace dmss {

using Entry = void (*)(long long block, long long worker, void* const* arguments);

bool register_kernel(const char* source, const char* name, const char* parameters,
                     const char* simd_level, Entry entry);

template <class T> void sort_keys(T* keys, int count);

}  // namespace dmss
