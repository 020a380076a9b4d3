// Checks the arrays for layers.cpp, picks its instruction set, and shares peptides among threads.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/array.h>
#include <nanobind/stl/vector.h>

#include <algorithm>
#include <future>
#include <vector>

#include "layers.h"

namespace nb = nanobind;

namespace {

using Weight = nb::ndarray<const float, nb::c_contig, nb::device::cpu>;
using Residues = nb::ndarray<float, nb::ndim<3>, nb::c_contig, nb::device::cpu>;
using Run = bool (*)(const Work&);

constexpr std::ptrdiff_t kMostLanes = 16;

Run best_run() {
#ifdef DMSS_X86_LEVELS
  if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq")) return run_avx512;
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) return run_avx2;
#endif
  return nullptr;
}

// How many numbers each weight must have.
std::vector<std::size_t> weight_sizes(const Sizes& sizes) {
  const std::size_t W = sizes.width, P = sizes.pair_width, O = sizes.outer_width;
  const std::size_t T = sizes.transition_width, H = sizes.heads, K = sizes.outputs;
  const std::size_t E = H * sizes.intensity_head_width;
  std::vector<std::size_t> all{2 * P * W, 2 * P, (2 * sizes.max_distance + 1) * P};
  for (int block = 0; block < sizes.blocks; ++block)
    all.insert(all.end(), {W, W, 4 * W * W, H * P, W * W, W, W, T * W, W * T, W, W, 2 * O * W,
                           2 * O, P * O * O, P * P});
  for (int round = 0; round < sizes.rounds; ++round)
    all.insert(all.end(), {3, W, W, 3 * W * W, 3 * E * K, H * P, W * (W + E + H * P), W, W * W, W,
                           W, K * W, K});
  return all;
}

void run_layers(std::array<int, 9> given, const std::vector<Weight>& weights, Residues s,
                Residues e, int threads) {
  const auto [W, P, O, T, H, blocks, rounds, head_width, distance] = given;
  const Sizes sizes{W, P, O, T, H, blocks, rounds, head_width, distance, int(e.shape(2)),
                    int(s.shape(1))};
  const Run run = best_run();
  const auto [least, most] = std::minmax_element(given.begin(), given.end());
  if (!run || *least < 1 || *most > 8192 || W % H || s.shape(2) != std::size_t(W) ||
      s.shape(0) != e.shape(0) || s.shape(1) != e.shape(1) || !s.shape(1))
    throw nb::value_error("the arrays do not fit the network's sizes");
  std::vector<const float*> pointers;
  std::vector<std::size_t> found;
  for (const Weight& weight : weights) {
    pointers.push_back(weight.data());
    found.push_back(weight.size());
  }
  if (found != weight_sizes(sizes)) throw nb::value_error("the weights do not fit the sizes");

  nb::gil_scoped_release unlocked;
  const std::ptrdiff_t count = s.shape(0), round = std::max(threads, 1) * kMostLanes;
  const std::ptrdiff_t share = (count + round - 1) / round * kMostLanes;
  std::vector<std::future<bool>> parts;
  for (std::ptrdiff_t first = 0; first < count; first += share) {
    const Work work{sizes, pointers.data(), s.data() + first * s.shape(1) * s.shape(2),
                    e.data() + first * e.shape(1) * e.shape(2), std::min(share, count - first)};
    parts.push_back(std::async(first ? std::launch::async : std::launch::deferred, run, work));
  }
  for (auto& part : parts)
    if (!part.get()) throw std::bad_alloc();
}

}  // namespace

NB_MODULE(_dmss_model, module) {
  module.attr("IS_SUPPORTED") = best_run() != nullptr;
  module.def("run_layers", run_layers, nb::arg(), nb::arg(), nb::arg().noconvert(),
             nb::arg().noconvert(), nb::arg());
}
