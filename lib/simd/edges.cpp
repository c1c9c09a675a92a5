// Message passing on the edges of the delay-Doppler graph (Raviteja et al. 2018). An observation
// needs only the mean and variance of each incoming distribution, so those are what is stored.
#include "posterior.h"

namespace otfs_sbl::OTFS_SBL_ISA {
namespace {

// Three planes (re, im, variance) whose rows run on past the last column, so that a vector
// of edges never has to wrap.
struct Observations {
    float* values;
    int stride;

    float* at(int row, int plane) const { return values + (size_t(row) * 3 + plane) * stride; }
};

struct Edge {
    Complexes gain;
    size_t target; // in the first plane
};

struct Evidence {
    Complexes pull;
    Floats precision;
};

// In 16 bits, since the time goes to moving them through memory.
struct Message {
    using Steps = std::int16_t __attribute__((vector_size(2 * kLanes), aligned(2)));
    static constexpr float kStepsPerUnit = 8192;
    Steps re, im, variance;

    static Floats value(Steps steps) {
        // GCC widens a vector in two halves if left to itself.
#if defined(__AVX512F__)
        const auto wide = (Ints)_mm512_maskz_cvtepi16_epi32(0xffff, (__m256i)steps);
#elif defined(__AVX2__)
        const auto wide = (Ints)_mm256_cvtepi16_epi32((__m128i)steps);
#else
        const auto wide = __builtin_convertvector(steps, Ints);
#endif
        return __builtin_convertvector(wide, Floats) * (1 / kStepsPerUnit);
    }
    static Steps steps(Floats value) {
        constexpr float kRounding = 3 << 22; // pushes the fraction out of the mantissa
        return __builtin_convertvector((Ints)(value * kStepsPerUnit + kRounding), Steps);
    }
    Complexes mean() const { return {value(re), value(im)}; }
};

void load_residuals(const EdgeGraph& graph, float noise, Observations residuals) {
    for (int row = 0; row < graph.rows; ++row) {
        const float* sums = graph.sums + size_t(row) * 3 * graph.columns;
        const float* received = graph.received + size_t(row) * 2 * graph.columns;
        for (int i = 0, column = 0; i < residuals.stride; ++i) {
            residuals.at(row, 0)[i] = received[2 * column] - sums[column];
            residuals.at(row, 1)[i] = received[2 * column + 1] - sums[graph.columns + column];
            residuals.at(row, 2)[i] = noise + sums[2 * graph.columns + column];
            if (++column == graph.columns)
                column = 0;
        }
    }
}

void fold_sums(const EdgeGraph& graph, Observations next) {
    for (int line = 0; line < 3 * graph.rows; ++line) {
        const float* from = next.at(0, line);
        float* to = graph.sums + size_t(line) * graph.columns;
        for (int i = 0; i < graph.columns; ++i)
            to[i] = from[i];
        for (int i = graph.columns; i < next.stride; ++i)
            to[i % graph.columns] += from[i];
    }
}

inline Edge locate(const EdgeGraph& graph, int stride, int row, int column, int tap) {
    const float* re = graph.coefficients + size_t(tap) * 2 * graph.width + column;
    Complexes gain = {load(re), load(re + graph.width)};
    const int shifted = row + graph.shifts[tap], reached = column + graph.delays[tap];
    if (reached + kLanes > graph.columns) {
        const auto wraps = lane_numbers() >= float(graph.columns - reached);
        gain = gain * Complexes{wraps ? splat(graph.wrap[2 * row]) : splat(1.f),
                                wraps ? splat(graph.wrap[2 * row + 1]) : Floats{}};
    }
    const size_t target_row = shifted < graph.rows ? shifted : shifted - graph.rows;
    return {gain, target_row * 3 * stride + reached};
}

struct Moments {
    Complexes mean;
    Floats energy;

    Floats variance() const { return max(energy - norm(mean), Floats{}); }
};

// The prior LLRs of a vector of cells.
template <int Levels> struct CellPriors {
    Floats re[kAxisBits<Levels>], im[kAxisBits<Levels>];

    CellPriors(const EdgeGraph& graph, size_t cell) {
        const size_t plane = size_t(graph.rows) * graph.width;
        for (int bit = 0; bit < kAxisBits<Levels>; ++bit) {
            re[bit] = load(graph.priors + bit * plane + cell);
            im[bit] = load(graph.priors + (kAxisBits<Levels> + bit) * plane + cell);
        }
    }
};

template <int Levels>
inline Moments moments(const EdgeGraph& graph, Complexes pull, Floats precision,
                       const CellPriors<Levels>& priors) {
    const float unit = graph.axis.unit;
    const Belief re = believe<Levels>(pull.re, precision, unit, priors.re);
    const Belief im =
        graph.real_symbols ? Belief{} : believe<Levels>(pull.im, precision, unit, priors.im);
    const Complexes mean = {re.mean, im.mean};
    return {mean, re.variance + im.variance + norm(mean)};
}

// A Pade approximant: as exact as a message, and a far shorter chain of operations than exp.
inline Floats rough_tanh(Floats x) {
    x = min(max(x, splat(-4.97f)), splat(4.97f));
    const Floats square = x * x, fourth = square * square;
    return x * ((135135.f + 17325.f * square) + fourth * (378.f + square)) /
           ((135135.f + 62370.f * square) + fourth * (3150.f + 28.f * square));
}

// What a cell tells one observation, from the evidence of all the others.
template <int Levels>
inline Moments damped(const EdgeGraph& graph, const Message& old, Evidence others,
                      const CellPriors<Levels>& priors, Floats open, float damping) {
    const Floats share = open * damping, rest = splat(1 - damping);
    if constexpr (Levels == 2) {
        const float unit = graph.axis.unit, unit_im = graph.real_symbols ? 0 : unit;
        const Complexes fresh = {rough_tanh(2 * unit * others.pull.re + 0.5f * priors.re[0]),
                                 rough_tanh(2 * unit_im * others.pull.im + 0.5f * priors.im[0])};
        return {fresh * (share * unit) + old.mean() * rest, open};
    } else {
        const Moments fresh = moments(graph, others.pull, others.precision, priors);
        const Floats old_energy = Message::value(old.variance) + norm(old.mean());
        return {fresh.mean * share + old.mean() * rest, fresh.energy * share + old_energy * rest};
    }
}

inline void add_to(float* total, Floats value) {
    store(total, load(total) + value);
}

template <int Levels>
double pass_with(const EdgeGraph graph, bool start, float noise, float damping, float* symbols,
                 float* variances) {
    int longest = 0;
    for (int tap = 0; tap < graph.taps; ++tap)
        longest = max(longest, graph.delays[tap]);
    const int stride = round_up(graph.width + longest, kMaxLanes) | kMaxLanes;
    const size_t size = size_t(graph.rows) * 3 * stride;
    Scratch scratch;
    const Observations residuals = {scratch.floats(size), stride};
    const Observations next = {scratch.zeros(size), stride};
    Evidence* evidence = take<Evidence>(scratch, graph.taps);
    if (!start)
        load_residuals(graph, noise, residuals);

    double posterior_variance = 0;
    auto* messages = reinterpret_cast<Message*>(graph.messages);
    for (int row = 0; row < graph.rows; ++row) {
        for (int column = 0; column < graph.width; column += kLanes) {
            const size_t cell = size_t(row) * graph.width + column;
            const Floats open = load(graph.unknown + cell);
            const CellPriors<Levels> priors(graph, cell);
            Complexes pull = {};
            Floats precision = splat(1e-12f);
            for (int tap = 0; tap < graph.taps && !start; ++tap) {
                const auto [gain, target] = locate(graph, stride, row, column, tap);
                __builtin_prefetch(messages + graph.taps + tap);
                const float* seen = residuals.values + target;
                const Floats strength = norm(gain);
                const Floats others =
                    load(seen + 2 * stride) - strength * Message::value(messages[tap].variance);
                const Floats weight = 1.f / max(others, splat(noise));
                const Complexes cleaned =
                    multiply_add(gain, messages[tap].mean(), {load(seen), load(seen + stride)});
                evidence[tap] = {conj(gain) * cleaned * weight, strength * weight};
                pull = pull + evidence[tap].pull;
                precision += evidence[tap].precision;
            }
            // Apart from the loop below, whose overlapping sums would hold up this long arithmetic.
            for (int tap = 0; tap < graph.taps; ++tap) {
                const Evidence others = start ? Evidence{}
                                              : Evidence{pull - evidence[tap].pull,
                                                         precision - evidence[tap].precision};
                const Moments sent = damped(graph, start ? Message{} : messages[tap], others,
                                            priors, open, start ? 1 : damping);
                messages[tap] = {Message::steps(sent.mean.re), Message::steps(sent.mean.im),
                                 Message::steps(sent.variance())};
            }
            for (int tap = 0; tap < graph.taps; ++tap) {
                const auto [gain, target] = locate(graph, stride, row, column, tap);
                const Complexes arrives = gain * messages[tap].mean();
                float* totals = next.values + target;
                add_to(totals, arrives.re);
                add_to(totals + stride, arrives.im);
                add_to(totals + 2 * stride, norm(gain) * Message::value(messages[tap].variance));
            }
            messages += graph.taps;
            posterior_variance += sum(open * moments(graph, pull, precision, priors).variance());
            const Floats variance = 1.f / precision;
            store(variances + cell, variance);
            for (int lane = 0; lane < kLanes; ++lane) {
                symbols[2 * (cell + lane)] = pull.re[lane] * variance[lane];
                symbols[2 * (cell + lane) + 1] = pull.im[lane] * variance[lane];
            }
        }
    }
    fold_sums(graph, next);
    return posterior_variance;
}

} // namespace

double pass_edges(const EdgeGraph& graph, bool start, float noise, float damping, float* symbols,
                  float* variances) {
    return with_levels(graph.axis, [&](auto levels) {
        return pass_with<decltype(levels)::value>(graph, start, noise, damping, symbols, variances);
    });
}

} // namespace otfs_sbl::OTFS_SBL_ISA
