// Algorithms 2 to 4 for prediction on a CPU. The torch modules are the definition: tests hold this
// code to them.
#pragma once

#include <cstddef>

struct Sizes {
  int width, pair_width, outer_width, transition_width, heads, blocks, rounds;
  int intensity_head_width, max_distance, outputs, length;
};

// Equally long peptides. `weights` follow the order of torch's `parameters()`.
struct Work {
  Sizes sizes;
  const float* const* weights;
  float* s;  // (count, length, width), updated in place
  float* e;  // (count, length, outputs), written
  std::ptrdiff_t count;
};

// layers.cpp is compiled once for each instruction set. Each returns false if memory runs out.
bool run_avx2(const Work& work);
bool run_avx512(const Work& work);
