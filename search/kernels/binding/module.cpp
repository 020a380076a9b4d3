// The `_dmss_kernels` module: lists the compiled kernels and spreads their blocks over threads.
// It trusts its arguments; search/kernels/kernel.py checks them.
#include <nanobind/nanobind.h>
#include <nanobind/stl/map.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <algorithm>
#include <atomic>
#include <deque>
#include <system_error>
#include <thread>

#include "registry.h"

namespace nb = nanobind;

namespace {

using KernelKey = std::pair<std::string, std::string>;  // source file, kernel name

struct CompiledKernel {
    std::string parameters;
    std::map<std::string, dmss::Entry> entry_by_level;
};

std::map<KernelKey, CompiledKernel>& registry() {
    static std::map<KernelKey, CompiledKernel> kernels;
    return kernels;
}

std::map<KernelKey, std::string> signatures() {
    std::map<KernelKey, std::string> result;
    for (const auto& [key, kernel] : registry()) result[key] = kernel.parameters;
    return result;
}

// The builds that this CPU can run, slowest first. The features match the flags in CMakeLists.txt.
std::vector<std::string> simd_levels() {
    std::vector<std::string> levels = {"scalar", "baseline"};
#ifdef DMSS_X86_LEVELS
    if (!(__builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi") &&
          __builtin_cpu_supports("bmi2") && __builtin_cpu_supports("popcnt"))) {
        return levels;
    }
    levels.push_back("avx2");
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw") &&
        __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl")) {
        levels.push_back("avx512");
    }
#endif
    return levels;
}

// Blocks differ in cost, so workers take them from a common counter, in chunks small enough to
// even out the load. Threads live for one launch, which leaves nothing behind to break a fork.
void run_blocks(dmss::Entry entry, long long blocks, int workers, void* const* arguments) {
    constexpr long long CHUNKS_PER_WORKER = 256;
    const long long chunk = std::max(1LL, blocks / (workers * CHUNKS_PER_WORKER));
    std::atomic<long long> next{0};
    const auto work = [&](int worker) {
        for (long long first; (first = next.fetch_add(chunk)) < blocks;) {
            const long long last = std::min(first + chunk, blocks);
            for (long long block = first; block < last; ++block) entry(block, worker, arguments);
        }
    };
    std::vector<std::thread> helpers;
    helpers.reserve(workers);
    try {
        for (int worker = 1; worker < workers; ++worker) helpers.emplace_back(work, worker);
    } catch (const std::system_error&) {
        // The system allows no more threads; those that started take all the blocks.
    }
    work(0);
    for (std::thread& helper : helpers) helper.join();
}

// The memory of a NumPy array or scalar. The buffer protocol takes a fraction of DLPack's time.
struct Buffer {
    Py_buffer view;

    explicit Buffer(nb::handle object) {
        if (PyObject_GetBuffer(object.ptr(), &view, PyBUF_STRIDES)) throw nb::python_error();
    }
    Buffer(const Buffer&) = delete;
    ~Buffer() { PyBuffer_Release(&view); }
};

std::uintptr_t address(nb::handle array) {
    return reinterpret_cast<std::uintptr_t>(Buffer(array).view.buf);
}

void launch(const KernelKey& key, const std::string& simd_level, long long blocks, int workers,
            nb::list arguments) {
    const dmss::Entry entry = registry().at(key).entry_by_level.at(simd_level);
    std::deque<Buffer> buffers;
    std::vector<void*> addresses;
    for (nb::handle argument : arguments) {
        addresses.push_back(buffers.emplace_back(argument).view.buf);
    }
    nb::gil_scoped_release unlocked;
    run_blocks(entry, blocks, std::max(workers, 1), addresses.data());
}

}  // namespace

bool dmss::register_kernel(const char* source, const char* name, const char* parameters,
                           const char* simd_level, Entry entry) {
    CompiledKernel& kernel = registry()[{source, name}];
    kernel.parameters = parameters;
    kernel.entry_by_level[simd_level] = entry;
    return true;
}

template <class T> void dmss::sort_keys(T* keys, int count) {
    std::sort(keys, keys + std::max(count, 0));
}

template void dmss::sort_keys(int*, int);
template void dmss::sort_keys(unsigned int*, int);
template void dmss::sort_keys(long long*, int);
template void dmss::sort_keys(unsigned long long*, int);

NB_MODULE(_dmss_kernels, module) {
    module.def("signatures", &signatures, "The C++ parameter list of each (source, kernel).");
    module.def("simd_levels", &simd_levels, "The builds that this CPU can run, slowest first.");
    module.def("address", &address, "Where the first element of an array lies.");
    module.def("launch", &launch, "Run the blocks of one kernel, with the GIL released.");
}
