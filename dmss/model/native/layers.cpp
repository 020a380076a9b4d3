// Each lane of a vector holds another peptide. So the code reads as if for one peptide, needs no
// padding or transposing, takes torch's weights as they lie, and keeps its arrays in the cache.
// It uses no library templates, whose code the linker could share between instruction sets.
#include "layers.h"

#include <cstdlib>
#include <cstring>

namespace {

using Index = std::ptrdiff_t;
using Lanes = float __attribute__((vector_size(4 * LANES)));
using Whole = int __attribute__((vector_size(4 * LANES)));

constexpr float kNormEpsilon = 1e-5f;  // torch's default

template <class T>
struct Matrix {
  T* data;
  Index row_step, column_step = 1;

  T& operator()(Index row, Index column) const {
    return data[row * row_step + column * column_step];
  }
  Matrix from(Index column) const { return {&(*this)(0, column), row_step, column_step}; }
  Matrix transposed() const { return {data, column_step, row_step}; }
};
using Rows = Matrix<Lanes>;

Lanes larger(Lanes a, Lanes b) {
  const Whole is_a = a > b;
  return (Lanes)(((Whole)a & is_a) | ((Whole)b & ~is_a));
}

// 2^n * e^r with |r| <= ln(2) / 2, where Taylor's series to the sixth power is good to 2e-7.
Lanes exponential(Lanes x) {
  const Lanes limit = Lanes{} - 87.0f;
  x = -larger(-larger(x, limit), limit);
  const Whole exponent = __builtin_convertvector(x * 1.44269504f + 127.5f, Whole);
  const Lanes n = __builtin_convertvector(exponent - 127, Lanes);
  const Lanes r = x - n * 0.693359375f + n * 2.12194440e-4f;
  Lanes sum = r * (1.0f / 720) + 1.0f / 120;
  sum = (((sum * r + 1.0f / 24) * r + 1.0f / 6) * r + 0.5f) * r + 1.0f;
  return (sum * r + 1.0f) * (Lanes)(exponent << 23);
}

Lanes sigmoid(Lanes x) { return 1.0f / (1.0f + exponential(-x)); }

// Twelve sums and their inputs just fill the sixteen registers of AVX2.
template <int M, int N, class T>
inline void add_tile(Rows out, Rows x, Matrix<T> w, Index i, Index j, Index depth) {
  Lanes sums[M][N];
  for (int m = 0; m < M; ++m)
    for (int n = 0; n < N; ++n) sums[m][n] = out(i + m, j + n);
  for (Index k = 0; k < depth; ++k)
    for (int n = 0; n < N; ++n)
      for (int m = 0; m < M; ++m) sums[m][n] += x(i + m, k) * w(j + n, k);
  for (int m = 0; m < M; ++m)
    for (int n = 0; n < N; ++n) out(i + m, j + n) = sums[m][n];
}

template <int M, int N, class T>
inline void add_strip(Rows out, Rows x, Matrix<T> w, Index i, Index columns, Index depth) {
  Index j = 0;
  for (; j + N <= columns; j += N) add_tile<M, N>(out, x, w, i, j, depth);
  for (; j < columns; ++j) add_tile<M, 1>(out, x, w, i, j, depth);
}

// out(i, j) += the sum over k of x(i, k) * w(j, k)
template <class T>
__attribute__((always_inline)) inline void add_product(Rows out, Rows x, Matrix<T> w, Index rows,
                                                       Index columns, Index depth) {
  Index i = 0;
  for (; rows - i == 3 || rows - i > 4; i += 3) add_strip<3, 4>(out, x, w, i, columns, depth);
  for (; rows - i >= 2; i += 2) add_strip<2, 4>(out, x, w, i, columns, depth);
  if (i < rows) add_strip<1, 4>(out, x, w, i, columns, depth);
}

__attribute__((noinline)) void add_lanewise(Rows out, Rows x, Rows y, Index rows, Index columns,
                                            Index depth) {
  add_product(out, x, y, rows, columns, depth);
}

__attribute__((noinline, flatten)) void add_linear(Lanes* out, Lanes* x, const float* weight,
                                                   Index rows, Index inputs, Index outputs) {
  add_product({out, outputs}, {x, inputs}, Matrix<const float>{weight, inputs}, rows, outputs,
              inputs);
}

void clear(Lanes* values, Index count) { std::memset(values, 0, count * sizeof(Lanes)); }

class Network : Sizes {
 public:
  explicit Network(const Sizes& sizes) : Sizes(sizes) {
    const Index L = length, pairs = L * L, head_e = heads * intensity_head_width;
    Lanes** arrays[] = {&s, &e, &z, &old_z, &logits, &normed, &wide, &joined, &qkv_e};
    const Index widest = 4 * width + transition_width + 2 * pair_width + 3 * outer_width;
    const Index counts[] = {
        L * width,          L * outputs,   pairs * pair_width,
        pairs * pair_width, pairs * heads, L * width,
        L * widest,         L * (width + head_e + (heads + outer_width) * pair_width),
        L * 3 * head_e};
    Index total = 0;
    for (Index count : counts) total += count;
    Lanes* next = memory = (Lanes*)aligned_alloc(sizeof(Lanes), total * sizeof(Lanes));
    for (int n = 0; memory && n < 9; next += counts[n++]) *arrays[n] = next;
  }
  ~Network() { std::free(memory); }

  bool run(const Work& work) {
    const Index s_size = Index(length) * width, e_size = Index(length) * outputs;
    for (Index first = 0; memory && first < work.count; first += LANES) {
      const int used = work.count - first < LANES ? work.count - first : LANES;
      clear(s, s_size);
      clear(e, e_size);
      for (Index at = 0; at < s_size; ++at)
        for (int lane = 0; lane < used; ++lane) s[at][lane] = work.s[(first + lane) * s_size + at];
      weights = work.weights;
      embed_positions();
      for (int block = 0; block < blocks; ++block) pepformer();
      for (int round = 0; round < rounds; ++round) predict_intensities();
      for (int lane = 0; lane < used; ++lane) {
        for (Index at = 0; at < s_size; ++at) work.s[(first + lane) * s_size + at] = s[at][lane];
        for (Index at = 0; at < e_size; ++at) work.e[(first + lane) * e_size + at] = e[at][lane];
      }
    }
    return memory != nullptr;
  }

 private:
  const float* const* weights = nullptr;  // the layers take theirs in turn
  Lanes* memory;
  Lanes *s, *e, *z, *old_z, *logits;  // (L, width), (L, outputs), (L, L, pair_width or heads)
  Lanes *normed, *wide, *joined, *qkv_e;

  void add_layer(Lanes* out, Lanes* x, Index rows, Index inputs, Index columns, bool has_bias) {
    add_linear(out, x, *weights++, rows, inputs, columns);
    if (!has_bias) return;
    const float* bias = *weights++;
    for (Index i = 0; i < rows; ++i)
      for (Index j = 0; j < columns; ++j) out[i * columns + j] += bias[j];
  }

  Rows layer(Lanes* out, Lanes* x, Index rows, Index inputs, Index columns, bool has_bias) {
    clear(out, rows * columns);
    add_layer(out, x, rows, inputs, columns, has_bias);
    return {out, columns};
  }

  // Returns the layer norm of `s`.
  Lanes* norm() {
    const float *gain = *weights++, *bias = *weights++;
    for (Index i = 0; i < length; ++i) {
      const Lanes* row = s + i * width;
      Lanes mean{}, variance{}, factor;
      for (Index c = 0; c < width; ++c) mean += row[c];
      mean /= float(width);
      for (Index c = 0; c < width; ++c) variance += (row[c] - mean) * (row[c] - mean);
      variance = variance / float(width) + kNormEpsilon;
      for (int lane = 0; lane < LANES; ++lane) factor[lane] = 1 / __builtin_sqrtf(variance[lane]);
      for (Index c = 0; c < width; ++c)
        normed[i * width + c] = (row[c] - mean) * factor * gain[c] + bias[c];
    }
    return normed;
  }

  void silu(Lanes* values, Index count) {
    for (Index at = 0; at < count; ++at) values[at] *= sigmoid(values[at]);
  }

  Rows of_head(int head) const { return {logits + head, Index(length) * heads, heads}; }

  // `qkv` begins with the queries, keys and values, of `size` numbers each.
  void add_logits(Rows qkv, Index size, float weight) {
    const float scale = weight / __builtin_sqrtf(float(width) / heads);
    for (Index i = 0; i < length; ++i)
      for (Index c = 0; c < size; ++c) qkv(i, c) *= scale;
    for (Index head = 0, c = size / heads; head < heads; ++head)
      add_lanewise(of_head(head), qkv.from(head * c), qkv.from(size + head * c), length, length, c);
  }

  void add_attended(Rows out, Rows qkv, Index size) {
    for (Index head = 0, c = size / heads; head < heads; ++head) {
      const Rows values = qkv.from(2 * size + head * c).transposed();
      add_lanewise(out.from(head * c), of_head(head), values, length, c, length);
    }
  }

  void softmax() {
    for (int head = 0; head < heads; ++head) {
      const Rows a = of_head(head);
      for (Index i = 0; i < length; ++i) {
        Lanes top = a(i, 0), sum{};
        for (Index j = 1; j < length; ++j) top = larger(top, a(i, j));
        // Weights below e^-40 change nothing, and their products would be slow subnormal numbers.
        const Lanes least = Lanes{} - 40.0f;
        for (Index j = 0; j < length; ++j) {
          a(i, j) = exponential(larger(a(i, j) - top, least));
          sum += a(i, j);
        }
        sum = 1.0f / sum;
        for (Index j = 0; j < length; ++j) a(i, j) *= sum;
      }
    }
  }

  // Algorithm 2.
  void embed_positions() {
    const Rows ab = layer(wide, s, length, width, 2 * pair_width, true);
    const Matrix<const float> distances{*weights++, pair_width};
    Lanes* next = z;
    for (Index i = 0; i < length; ++i)
      for (Index j = 0; j < length; ++j) {
        const Index far = max_distance, r = i - j > far ? far : j - i > far ? -far : i - j;
        for (Index p = 0; p < pair_width; ++p)
          *next++ = ab(i, p) + ab(j, pair_width + p) + distances(r + far, p);
      }
  }

  // Algorithm 3. The comments give its lines.
  void pepformer() {
    const Index L = length, P = pair_width, O = outer_width;
    const Rows qkvg = layer(wide, norm(), L, width, 4 * width, false);  // 1
    layer(logits, z, L * L, P, heads, false);                           // 2
    add_logits(qkvg, width, 1);
    softmax();  // 4
    const Rows o{joined, width};
    clear(joined, L * width);
    add_attended(o, qkvg, width);
    for (Index i = 0; i < L; ++i)
      for (Index c = 0; c < width; ++c) o(i, c) *= sigmoid(qkvg(i, 3 * width + c));  // 3, 5
    add_layer(s, joined, L, width, width, false);                                    // 6
    layer(wide, norm(), L, width, transition_width, false);
    silu(wide, L * transition_width);
    add_layer(s, wide, L, transition_width, width, false);  // 7
    const Rows ab = layer(wide, norm(), L, width, 2 * O, true);
    Lanes* a = wide + L * 2 * O;
    for (Index i = 0; i < L; ++i) std::memcpy(a + i * O, &ab(i, 0), O * sizeof(Lanes));
    layer(joined, a, L, O, P * O, false);
    for (Index i = 0; i < L; ++i)
      add_lanewise({z + i * L * P, P}, ab.from(O), {joined + i * P * O, O}, L, P, O);  // 8-10
    std::memcpy(old_z, z, L * L * P * sizeof(Lanes));
    add_layer(z, old_z, L * L, P, P, false);  // 11
  }

  // Algorithm 4.
  void predict_intensities() {
    const Index L = length, P = pair_width, size_e = heads * intensity_head_width;
    const float* terms = *weights++;                                        // w_s, w_e, w_b
    const Rows of_s = layer(wide, norm(), L, width, 3 * width, false);      // 1
    const Rows of_e = layer(qkv_e, e, L, outputs, 3 * size_e, false);       // 2
    layer(logits, z, L * L, P, heads, false);                               // 3
    for (Index at = 0; at < L * L * heads; ++at) logits[at] *= terms[2];
    add_logits(of_s, width, terms[0]);
    add_logits(of_e, size_e, terms[1]);
    softmax();  // 4
    const Rows o{joined, width + size_e + heads * P};
    clear(joined, L * o.row_step);
    add_attended(o, of_s, width);               // 5
    add_attended(o.from(width), of_e, size_e);  // 6
    for (Index i = 0; i < L; ++i) {             // 7
      const Rows a{logits + i * L * heads, 1, heads}, pairs{z + i * L * P, 1, P};
      add_lanewise({&o(i, width + size_e), P}, a, pairs, heads, P, L);
    }
    layer(wide, joined, L, o.row_step, width, true);
    silu(wide, L * width);
    add_layer(s, wide, L, width, width, false);     // 8, 9
    add_layer(e, norm(), L, width, outputs, true);  // 10
  }
};

}  // namespace

bool RUN(const Work& work) { return Network(work.sizes).run(work); }
