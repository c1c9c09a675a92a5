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
    Complexes gain, pull;
    Floats precision;
    int row, column;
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

Edge locate(const EdgeGraph& graph, int row, int column, int tap) {
    const float* re = graph.coefficients + size_t(tap) * 2 * graph.width + column;
    Edge edge = {{load(re), load(re + graph.width)}, {}, {}, row + graph.shifts[tap],
                 column + graph.delays[tap]};
    if (edge.row >= graph.rows)
        edge.row -= graph.rows;
    if (edge.column + kLanes > graph.columns) {
        const auto wraps = lane_numbers() >= float(graph.columns - edge.column);
        edge.gain = edge.gain * Complexes{wraps ? splat(graph.wrap[2 * row]) : splat(1.f),
                                          wraps ? splat(graph.wrap[2 * row + 1]) : Floats{}};
    }
    return edge;
}

struct Moments {
    Complexes mean;
    Floats energy;

    Floats variance() const { return max(energy - norm(mean), Floats{}); }
};

template <int Levels> Moments moments(const EdgeGraph& graph, Complexes pull, Floats precision) {
    const Belief re = believe<Levels>(pull.re, precision, graph.axis.unit);
    const Belief im =
        graph.real_symbols ? Belief{} : believe<Levels>(pull.im, precision, graph.axis.unit);
    const Complexes mean = {re.mean, im.mean};
    return {mean, re.variance + im.variance + norm(mean)};
}

inline void add_to(float* total, Floats value) {
    store(total, load(total) + value);
}

template <int Levels>
double pass_with(const EdgeGraph& graph, bool start, float noise, float damping, float* symbols,
                 float* variances) {
    int longest = 0;
    for (int tap = 0; tap < graph.taps; ++tap)
        longest = max(longest, graph.delays[tap]);
    const int stride = graph.width + longest;
    const size_t size = size_t(graph.rows) * 3 * stride;
    Scratch scratch;
    const Observations residuals = {scratch.floats(size), stride};
    const Observations next = {scratch.zeros(size), stride};
    Edge* edges = take<Edge>(scratch, graph.taps);
    if (!start)
        load_residuals(graph, noise, residuals);

    double doubt = 0;
    float* stored = graph.messages;
    const auto message = [&](int tap) {
        const float* at = stored + tap * 3 * kLanes;
        return Moments{{load(at), load(at + kLanes)}, load(at + 2 * kLanes)};
    };
    for (int row = 0; row < graph.rows; ++row) {
        for (int column = 0; column < graph.width; column += kLanes) {
            const size_t cell = size_t(row) * graph.width + column;
            const Floats open = load(graph.unknown + cell);
            Complexes pull = {};
            Floats precision = splat(1e-12f);
            for (int tap = 0; tap < graph.taps; ++tap) {
                Edge& edge = edges[tap] = locate(graph, row, column, tap);
                if (start)
                    continue;
                const Moments own = message(tap);
                const auto seen = [&](int plane) {
                    return load(residuals.at(edge.row, plane) + edge.column);
                };
                const Floats power = norm(edge.gain);
                const Floats weight = 1.f / max(seen(2) - power * own.variance(), splat(noise));
                const Complexes cleaned = multiply_add(edge.gain, own.mean, {seen(0), seen(1)});
                edge.pull = conj(edge.gain) * cleaned * weight;
                edge.precision = power * weight;
                pull = pull + edge.pull;
                precision += edge.precision;
            }
            for (int tap = 0; tap < graph.taps; ++tap) {
                const Edge& edge = edges[tap];
                Moments sent = {{}, open};
                if (!start) {
                    const Moments old = message(tap);
                    const Moments fresh =
                        moments<Levels>(graph, pull - edge.pull, precision - edge.precision);
                    const Floats share = open * damping, rest = splat(1 - damping);
                    sent = {fresh.mean * share + old.mean * rest,
                            fresh.energy * share + old.energy * rest};
                }
                float* at = stored + tap * 3 * kLanes;
                store(at, sent.mean.re);
                store(at + kLanes, sent.mean.im);
                store(at + 2 * kLanes, sent.energy);
                const Complexes arrives = edge.gain * sent.mean;
                add_to(next.at(edge.row, 0) + edge.column, arrives.re);
                add_to(next.at(edge.row, 1) + edge.column, arrives.im);
                add_to(next.at(edge.row, 2) + edge.column, norm(edge.gain) * sent.variance());
            }
            stored += size_t(graph.taps) * 3 * kLanes;
            doubt += sum(open * moments<Levels>(graph, pull, precision).variance());
            const Floats variance = 1.f / precision;
            store(variances + cell, variance);
            for (int lane = 0; lane < kLanes; ++lane) {
                symbols[2 * (cell + lane)] = pull.re[lane] * variance[lane];
                symbols[2 * (cell + lane) + 1] = pull.im[lane] * variance[lane];
            }
        }
    }
    fold_sums(graph, next);
    return doubt;
}

} // namespace

double pass_edges(const EdgeGraph& graph, bool start, float noise, float damping, float* symbols,
                  float* variances) {
    return with_levels(graph.axis, [&](auto levels) {
        return pass_with<decltype(levels)::value>(graph, start, noise, damping, symbols, variances);
    });
}

} // namespace otfs_sbl::OTFS_SBL_ISA
