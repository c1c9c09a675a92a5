// The vectorised loops, compiled once for each instruction set and chosen at run time.
//
// Arrays are plain float32. "Interleaved" means re, im, re, im, ...; a `Planar` keeps the two
// parts apart. Unless a comment asks for padding, a kernel touches only the lengths it is given.
#pragma once

#include "otfs_sbl/sample_kernels.h"
#include "otfs_sbl/tap_kernels.h"

#include <cstddef>
#include <cstdint>

namespace otfs_sbl {

// Floats in the widest vector. Padded lengths are multiples of it on every instruction set.
constexpr int kMaxLanes = 16;

struct Planar {
    float* re;
    float* im;
};

// ---- Element by element

// out = scale * in, for `count` complex values.
using split_fn = void(const float* interleaved, int count, float scale, Planar out);
using merge_fn = void(Planar in, int count, float scale, float* interleaved);
using scale_fn = void(const float* in, int count, float factor, float* out);
using power_fn = void(const float* interleaved, int count, float* powers);
// product = values * factors, for `count` complex values, and factors that may be `real`.
using multiply_fn = void(const float* values, const float* factors, bool real, int count,
                         float* product);

struct Peak {
    int place;
    float value, total;
};

// The first of the largest of `count` values, none of them negative, and the sum of all.
using find_peak_fn = Peak(const float* values, int count);
// total = a * x + b * y + c * total. Returns the sum of its squares.
using combine_fn = double(int count, float a, const float* x, float b, const float* y, float c,
                          float* total);

using inner_fn = double(const float* first, const float* second, int count);

// A matrix of doubles, whose value [i][j] is at i * down + j * across.
struct Strided {
    const double* values;
    int down, across;
};

// out[rows][columns] = left[rows][depth] * right[depth][columns].
using matrix_product_fn = void(Strided left, const double* right, int rows, int depth, int columns,
                               double* out);

// Stretches of a grid: the first cell of each, and how many it has.
struct Runs {
    const std::int32_t* pairs;
    int count;
};

// values = scale * (the grid's runs, end to end) + base, which may be null. All are interleaved.
using gather_fn = void(const float* grid, Runs runs, float scale, const float* base, float* values);
// Adds the values to the grid's runs.
using scatter_fn = void(const float* values, Runs runs, float* grid);

// ---- Transforms

// `count` FFTs of `size` values, of which those from `given` on are zero.
struct Transforms {
    int size, given, count;
    int in_stride, out_stride; // complex values from one row to the next
    bool backward;
    float scale;
};

constexpr int kLargestRadix = 61; // no prime factor of a short transform's size is larger

// Down the columns or along the rows of interleaved values. `in` may be `out`.
using short_columns_fn = void(const Transforms& how, const float* in, float* out);
// If `transposed`, each row's transform becomes a column, and `in` may not be `out`.
using short_rows_fn = void(const Transforms& how, const float* in, bool transposed, float* out);

// ---- Constellations

// One axis of a square constellation: `levels` (2, 4, 8 or 16) odd multiples of `unit`.
struct Axis {
    int levels;
    float unit;
};

// Axis values in complex Gaussian noise. LLRs are positive for bit 0, and laid out [bit][value].
struct NoisyValues {
    const float* observed;
    int count;
    const float* variance; // one entry, or one for each value
    bool shared_variance;
    const float* priors; // LLRs known from elsewhere, or null
};

// Exact Gray LLRs, each leaving out its own bit's prior.
using demap_fn = void(const NoisyValues& values, Axis axis, float* llrs);
// Each value's posterior mean and variance. Returns the variances' sum.
using soften_fn = double(const NoisyValues& values, Axis axis, float* means, float* variances);

// out = (means - ratio * observed) / (1 - ratio), with each part limited to `largest` either way.
// The `count` values are interleaved, and `ratios` has one entry if it is `shared`.
using divide_out_fn = void(const float* means, const float* observed, int count,
                           const float* ratios, bool shared, float largest, float* out);

// ---- Edge-wise message passing

struct EdgeGraph {
    int rows, columns, width;  // width: columns, padded
    int taps;                  // edges for each cell
    const int* delays;         // [taps], each below `columns`
    const int* shifts;         // [taps], in 0..rows-1
    const float* coefficients; // [taps][re, im][width], by the sender's column
    const float* wrap;         // [rows] interleaved: extra phase when an edge wraps in delay
    const float* unknown;      // [rows][width]: 1 on data cells
    const float* priors;       // [axis][bit][rows][width]: LLRs known from elsewhere
    const float* received;     // [rows][columns] interleaved, pilot removed
    std::int16_t* messages;    // [rows * width * taps * 3]: mean and variance on every edge
    float* sums;               // [rows][3][columns]: mean and variance at each observation
    Axis axis;
    bool real_symbols;
};

// One round. Fills symbols[rows][width] (interleaved) and variances[rows][width], and returns
// the summed posterior variance. With `start` it only loads the priors onto the edges.
using pass_edges_fn = double(const EdgeGraph& graph, bool start, float noise, float damping,
                             float* symbols, float* variances);

// ---- Channel estimation

enum class ThresholdRule { none, literal, repaired };

struct IfsblSettings {
    ThresholdRule rule;
    float shrink, tolerance, hyperprior, scepticism;
    int max_iterations;
    int looks; // independent observations that each power is the mean of
};

// IFSBL for an identity matrix, where each tap is a real multiple of its observation. `power`
// is |y|^2, of mean 1. Returns the iteration count.
using ifsbl_identity_fn = int(const float* power, int count, const IfsblSettings& settings,
                              float* weights, float* log_odds, float* noise);

constexpr int kMaxRays = 12;
constexpr int kAtomPhases = 64;

// The real response of a window's rows to a ray at position p: atom(p)[k] = f(k - p).
struct AtomTable {
    int rows;
    const float* shapes; // [kAtomPhases + 1][2 * rows + kMaxLanes]: f(i - rows - phase / 64)
    int candidates;      // padded
    const float* search; // [rows][candidates]: atoms of unit norm
    const float* positions;
    float lowest, highest; // allowed positions, within 0..rows-1
};

constexpr int kMaxAntennas = 4;

// Antennas share the rays' positions, and each has its own gains.
struct RayFit {
    int antennas;
    std::int32_t* count;
    float* positions; // [kMaxRays]
    float* gains;     // [kMaxRays][antennas] interleaved
};

struct RayLimits {
    float noise, threshold;
    int max_rays;
    int work; // each fit of n gains takes n * n of it
};

// Adds, moves and drops rays until each explains more than `threshold` of the energy of `observed`
// ([antenna][row] interleaved), and no candidate with a non-zero `allowed` would or the work has
// run out. Returns the work that it took.
using fit_rays_fn = int(const AtomTable& atoms, const float* observed, const float* allowed,
                        RayLimits limits, RayFit fit, float* residual);

// ---- Coding

constexpr int kMaxCheckDegree = 24, kMaxColumns = 128, kMaxRepeats = 32;
constexpr int kLdpcLanes = 32; // the widest vector of beliefs, to which a column is padded

// A quasi-cyclic LDPC code. Check i of a layer takes bit (i + shift) mod lift of each edge's
// column.
struct QuasiCyclic {
    int lift, columns, layers;
    const std::int32_t* starts;               // [layers + 1]: each layer's first edge
    const std::int32_t *column_of, *shift_of; // [edge]
    int most_edges;                           // of any column
};

struct FrameWords {
    QuasiCyclic code;
    int codewords, llr_count;
    const int* sizes;           // [codeword]: the bits of its message
    int padded;                 // the lift, rounded up to kLdpcLanes
    const std::int32_t* bit_of; // [LLR]: an index of `known`. Its last entry takes unused LLRs
    const std::uint8_t* known;  // [codeword][column][padded], and one more: 1 for a certain zero
    std::int16_t* inputs;       // as `known`, and kLdpcLanes more
    std::int16_t* totals;       // [codeword][column][2 * padded + 3 * kLdpcLanes]
    std::int16_t* messages;     // [codeword][edge][padded]
    std::uint8_t* passed;       // [codeword]: which satisfy every check
};

// Layered belief propagation, which goes on from the last call with new LLRs unless it is `fresh`.
// Writes the messages end to end, a bit a byte, and returns the iterations summed over the
// codewords.
using decode_ldpc_fn = int(const FrameWords& words, const float* llrs, bool fresh,
                           int max_iterations, std::uint8_t* message);
// What the checks alone say about each LLR's bit. A codeword that has passed is certain.
using ldpc_extrinsic_fn = void(const FrameWords& words, float* llrs);

// clang-format off
#define OTFS_SBL_KERNELS(X) \
    X(split) X(merge) X(scale) X(power) X(multiply) X(find_peak) X(combine) X(inner) \
    X(matrix_product) \
    X(gather) X(scatter) X(short_columns) X(short_rows) X(demap) X(divide_out) \
    X(pass_edges) X(ifsbl_identity) X(fit_rays) X(soften) X(decode_ldpc) X(ldpc_extrinsic) \
    OTFS_SBL_TAP_KERNELS(X) OTFS_SBL_SAMPLE_KERNELS(X)
// clang-format on

struct Kernels {
    const char* instruction_set;
#define OTFS_SBL_MEMBER(name) name##_fn* name;
    OTFS_SBL_KERNELS(OTFS_SBL_MEMBER)
#undef OTFS_SBL_MEMBER
};

// The kernels in use: at first, the best that this processor runs.
const Kernels& kernels();
// The tables that this processor runs, from the portable one (0) up; null past the last.
const Kernels* runnable_kernels(int index);
void use_kernels(const Kernels& table);

} // namespace otfs_sbl
