// Runs CUDA launches on real threads. It reads launches from stdin and answers on stdout:
//
//   request:  library, kernel (strings); grid, lanes, warp lanes, argument count (u64);
//             then for each argument, whether it is an array (u64) and its bytes (string)
//   answer:   for each argument, its new bytes if the kernel may write it, else an empty string
//
// A string is its length (u64) and its bytes. Two multiprocessors take the even and the odd blocks
// with nothing to order them, so ThreadSanitizer also sees races between neighbouring blocks.
#include <dlfcn.h>
#include <pthread.h>

#include <atomic>
#include <cstdio>
#include <cstdlib>
#include <deque>
#include <string>
#include <thread>
#include <vector>

#include "emulation.h"

using u64 = unsigned long long;

__thread Dimension threadIdx, blockIdx;
Dimension blockDim;
unsigned warp_lanes;

namespace {

constexpr unsigned MULTIPROCESSORS = 2;

[[noreturn]] void fail(const std::string& message) {
    std::fprintf(stderr, "%s\n", message.c_str());
    std::_Exit(1);
}

// Two barriers used in turn. With one, ThreadSanitizer would order a lane that wakes late after
// a lane that has already reached the next barrier, and miss races between the two.
class Barrier {
  public:
    explicit Barrier(unsigned threads) {
        for (auto& barrier : turns_) pthread_barrier_init(&barrier, nullptr, threads);
    }
    ~Barrier() {
        for (auto& barrier : turns_) pthread_barrier_destroy(&barrier);
    }
    void wait(u64 turn) { pthread_barrier_wait(&turns_[turn % 2]); }

  private:
    pthread_barrier_t turns_[2];
};

struct Warp {
    Barrier barrier{warp_lanes};
    u64 offered[2][32];
};

struct Multiprocessor {
    const KernelInfo* kernel;
    void (*spoil_shared_memory)();
    Barrier barrier{blockDim.x};
    Barrier between_blocks{blockDim.x};
    std::deque<Warp> warps = std::deque<Warp>(blockDim.x / warp_lanes);
    // In the current block: the most barriers that a lane has reached, and the fewest that a lane
    // has finished with. If the first is larger, a GPU would hang.
    std::atomic<u64> most_reached, fewest_at_exit;

    void check_barriers() const {
        if (most_reached.load(std::memory_order_relaxed) >
            fewest_at_exit.load(std::memory_order_relaxed)) {
            fail("divergent barrier: some lanes finished while others wait at a barrier");
        }
    }
};

thread_local Multiprocessor* own_multiprocessor;
thread_local u64 barriers_reached, shuffles_done;

void run_lane(Multiprocessor& multiprocessor, unsigned first_block, unsigned grid, unsigned lane,
              void* const* arguments) {
    own_multiprocessor = &multiprocessor;
    threadIdx.x = lane;
    for (blockIdx.x = first_block; blockIdx.x < grid; blockIdx.x += MULTIPROCESSORS) {
        if (lane == 0) {
            multiprocessor.spoil_shared_memory();
            multiprocessor.most_reached.store(0, std::memory_order_relaxed);
            multiprocessor.fewest_at_exit.store(~0ULL, std::memory_order_relaxed);
        }
        multiprocessor.between_blocks.wait(0);
        barriers_reached = 0;
        multiprocessor.kernel->call(arguments);
        multiprocessor.fewest_at_exit.exchange(barriers_reached, std::memory_order_relaxed);
        multiprocessor.check_barriers();
        multiprocessor.between_blocks.wait(1);
    }
}

void read_bytes(void* target, u64 size) {
    if (std::fread(target, 1, size, stdin) != size) std::_Exit(0);  // the tests are over
}

u64 read_number() {
    u64 number;
    read_bytes(&number, sizeof number);
    return number;
}

std::string read_string() {
    std::string text(read_number(), '\0');
    read_bytes(text.data(), text.size());
    return text;
}

void* find_symbol(const std::string& library, const std::string& name) {
    void* handle = dlopen(library.c_str(), RTLD_NOW | RTLD_LOCAL);
    void* symbol = handle ? dlsym(handle, name.c_str()) : nullptr;
    if (!symbol) fail(dlerror());
    return symbol;
}

// Each argument gets an allocation of exactly its size, so that AddressSanitizer guards its ends.
struct Arguments {
    std::vector<void*> addresses;
    std::vector<u64> sizes;

    explicit Arguments(const KernelInfo& kernel) {
        if (read_number() != u64(kernel.parameter_count)) fail("wrong number of arguments");
        for (int i = 0; i < kernel.parameter_count; ++i) {
            const bool is_array = read_number();
            sizes.push_back(read_number());
            if (kernel.parameters[i].scalar_bytes != (is_array ? 0 : sizes[i])) {
                fail("wrong kind or size of argument " + std::to_string(i));
            }
            addresses.push_back(sizes[i] ? std::malloc(sizes[i]) : nullptr);  // as in CuPy
            if (sizes[i]) read_bytes(addresses[i], sizes[i]);
        }
    }

    ~Arguments() {
        for (void* address : addresses) std::free(address);
    }

    void send_back(const KernelInfo& kernel) const {
        for (int i = 0; i < kernel.parameter_count; ++i) {
            const u64 size = kernel.parameters[i].is_written ? sizes[i] : 0;
            std::fwrite(&size, sizeof size, 1, stdout);
            if (size) std::fwrite(addresses[i], 1, size, stdout);
        }
        std::fflush(stdout);
    }
};

void serve_launch() {
    const std::string library = read_string(), name = read_string();
    const unsigned grid = read_number();
    blockDim.x = read_number();
    warp_lanes = read_number();
    Multiprocessor multiprocessors[MULTIPROCESSORS];
    for (unsigned i = 0; i < MULTIPROCESSORS; ++i) {
        const std::string copy = library + "." + std::to_string(i);
        multiprocessors[i].kernel = static_cast<KernelInfo*>(find_symbol(copy, name + "_info"));
        multiprocessors[i].spoil_shared_memory =
            reinterpret_cast<void (*)()>(find_symbol(copy, "spoil_shared_memory"));
    }
    const Arguments arguments(*multiprocessors[0].kernel);
    std::vector<std::thread> lanes;
    for (unsigned i = 0; i < MULTIPROCESSORS && i < grid; ++i) {
        for (unsigned lane = 0; lane < blockDim.x; ++lane) {
            lanes.emplace_back(run_lane, std::ref(multiprocessors[i]), i, grid, lane,
                               arguments.addresses.data());
        }
    }
    for (std::thread& lane : lanes) lane.join();
    arguments.send_back(*multiprocessors[0].kernel);
}

}  // namespace

void __syncthreads() {
    own_multiprocessor->most_reached.exchange(++barriers_reached, std::memory_order_relaxed);
    own_multiprocessor->check_barriers();
    own_multiprocessor->barrier.wait(barriers_reached);
}

u64 exchange_in_warp(u64 own, unsigned source_lane) {
    Warp& warp = own_multiprocessor->warps[threadIdx.x / warp_lanes];
    u64* offered = warp.offered[++shuffles_done % 2];
    offered[threadIdx.x % warp_lanes] = own;
    warp.barrier.wait(shuffles_done);
    return offered[source_lane];
}

int main() {
    while (true) serve_launch();
}
