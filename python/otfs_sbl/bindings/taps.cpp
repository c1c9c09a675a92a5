#include "bindings.h"

#include <array>

namespace otfs_sbl {
namespace {

// One antenna's part of `gains`, which is [antenna][node][tap].
TapNodes nodes_of(const In<Complex>& gains, int antenna, int spacing, int length) {
    require(gains.ndim() == 3 && size_of(gains) > 0, "the gains must be antennas by nodes by taps");
    const int nodes = gains.shape(1), taps = gains.shape(2);
    require(spacing > 0 && spacing < (1 << 20) && std::int64_t(nodes - 1) * spacing >= length &&
                taps <= length,
            "the nodes must span the frame, and the taps lie within it");
    return {floats(gains) + 2 * std::size_t(antenna) * nodes * taps, nodes, taps, spacing};
}

int checked_blocks(int length, int size) {
    require(length > 0 && size >= 2 && __builtin_popcount(size) == 1 && size <= (1 << 20),
            "a block's size must be a power of two, and the frame have a sample");
    return (length + size - 1) / (size / 2);
}

// The nodes of paths at whole delays. A path turns by its Doppler times `bin` radians a sample.
Out<Complex> sample_paths(const In<std::complex<double>>& gains, const In<double>& delays,
                          const In<double>& dopplers, double bin, int spacing, int nodes,
                          int taps) {
    const int paths = size_of(gains);
    require(delays.size() == paths && dopplers.size() == paths && nodes > 0 && taps > 0,
            "every path needs a gain, a delay and a Doppler");
    std::vector<std::complex<double>> starts(paths);
    std::vector<double> turns(paths);
    std::vector<int> places(paths);
    for (int path = 0; path < paths; ++path) {
        const double delay = delays.data()[path], omega = dopplers.data()[path] * bin;
        require(delay >= 0 && delay < taps, "a path's delay is out of range");
        places[path] = delay;
        const double turn = turns[path] = omega * spacing;
        // Chords run inside their circle, by this much on average over their samples.
        const double sag = std::min(turn * turn - omega * omega, 1.0) / 12;
        starts[path] = gains.data()[path] * std::polar(1 + sag, -omega * delay);
    }
    Out<Complex> sampled({nodes, taps});
    kernels().sample_paths(reinterpret_cast<const double*>(starts.data()), turns.data(),
                           places.data(), paths, nodes, taps, floats(sampled));
    return sampled;
}

// The sums of |gain|^2 times 1, delay, delay^2, Doppler, Doppler^2 and Doppler^4.
std::array<double, 6> path_moments(const In<std::complex<double>>& gains, const In<double>& delays,
                                   const In<double>& dopplers) {
    require(delays.size() == gains.size() && dopplers.size() == gains.size(), "sizes differ");
    std::array<double, 6> moments = {};
    for (py::ssize_t path = 0; path < gains.size(); ++path) {
        const double delay = delays.data()[path], doppler = dopplers.data()[path];
        const double square = doppler * doppler;
        const double terms[] = {1, delay, delay * delay, doppler, square, square * square};
        for (int term = 0; term < 6; ++term)
            moments[term] += std::norm(gains.data()[path]) * terms[term];
    }
    return moments;
}

// Whether all values are finite and no delay is negative, whether all delays are whole, and the
// longest of them.
std::tuple<bool, bool, double> inspect_paths(const In<std::complex<double>>& gains,
                                             const In<double>& delays, const In<double>& dopplers) {
    require(delays.size() == gains.size() && dopplers.size() == gains.size(), "sizes differ");
    bool valid = true, whole = true;
    double longest = 0;
    for (py::ssize_t path = 0; path < gains.size(); ++path) {
        const std::complex<double> gain = gains.data()[path];
        const double delay = delays.data()[path];
        valid &=
            delay >= 0 && std::isfinite(gain.real() + gain.imag() + delay + dopplers.data()[path]);
        whole &= !(std::abs(delay) < 1e9) || delay == int(delay); // floor would be a call
        longest = std::max(longest, delay);
    }
    return {valid, whole, longest};
}

Out<Complex> filter_nodes(const In<Complex>& gains, int spacing, const In<Complex>& sent) {
    const int length = size_of(sent);
    nodes_of(gains, 0, spacing, length);
    Out<Complex> received({int(gains.shape(0)), length});
    for (int antenna = 0; antenna < gains.shape(0); ++antenna) {
        const TapNodes channel = nodes_of(gains, antenna, spacing, length);
        float* out = floats(received) + 2 * std::size_t(antenna) * length;
        const Computing computing;
        kernels().filter_nodes(channel, floats(sent), length, out);
    }
    return received;
}

Out<Complex> match_nodes(const In<Complex>& gains, int spacing, const In<Complex>& received) {
    require(received.ndim() == 2 && gains.ndim() == 3 && received.shape(0) == gains.shape(0),
            "every antenna needs samples and gains");
    const int antennas = received.shape(0), length = received.shape(1);
    Out<Complex> matched({antennas, length});
    for (int antenna = 0; antenna < antennas; ++antenna) {
        const TapNodes channel = nodes_of(gains, antenna, spacing, length);
        const std::size_t row = 2 * std::size_t(antenna) * length;
        float* out = floats(matched) + row;
        const Computing computing;
        kernels().match_nodes(channel, floats(received) + row, length, out);
    }
    return matched;
}

Out<Complex> correlate_taps(const In<Complex>& received, const In<Complex>& sent, int taps,
                            int segment) {
    const int length = size_of(sent);
    require(received.size() == length && taps > 0 && taps <= length && segment > 0 &&
                segment < (1 << 20),
            "the signals must be equally long, and hold the taps");
    Out<Complex> sums({(length + segment - 1) / segment, taps});
    float* out = floats(sums);
    {
        const Computing computing;
        kernels().correlate_taps(floats(received), floats(sent), length, taps, segment, out);
    }
    return sums;
}

py::tuple equalise(const In<Complex>& samples, const In<Complex>& gains, int spacing,
                   const std::vector<float>& weights, int size, int hop, int delay, double omega,
                   float ridge) {
    const int count = weights.size();
    require(samples.ndim() == 2 && count > 0 && samples.shape(0) == count && gains.ndim() == 3 &&
                gains.shape(0) == count,
            "every antenna needs samples, gains and a weight");
    const int length = size_of(samples) / count;
    checked_blocks(length, size);
    require(hop >= size / 2 && hop < size, "blocks must overlap, and by at most a half");
    require(delay >= 0 && delay < gains.shape(2) && gains.shape(2) <= size && ridge > 0,
            "a block must hold the taps, and the ridge be positive");
    std::vector<AntennaSignal> antennas;
    for (int antenna = 0; antenna < count; ++antenna)
        antennas.push_back({floats(samples) + 2 * std::size_t(antenna) * length,
                            nodes_of(gains, antenna, spacing, length), weights[antenna]});
    Out<Complex> equalised(length);
    float* out = floats(equalised);
    double gain;
    {
        const Computing computing;
        gain = kernels().equalise_blocks(antennas.data(), count, length, size, hop, {delay, omega},
                                         ridge, out);
    }
    return py::make_tuple(equalised, gain);
}

Out<Complex> mask(const In<Complex>& samples, const In<float>& weights) {
    const int length = size_of(samples);
    require(weights.ndim() == 2, "the mask needs rows");
    const int blocks = checked_blocks(length, weights.shape(1)), rows = weights.shape(0);
    require(rows == blocks || rows == 1, "the mask needs a row for each block, or one for all");
    Out<Complex> masked(length);
    float* out = floats(masked);
    {
        const Computing computing;
        kernels().mask_blocks(floats(samples), length, weights.data(), rows == 1, weights.shape(1),
                              out);
    }
    return masked;
}

} // namespace

void bind_taps(py::module_& module) {
    module.def("sample_paths", sample_paths, "gains"_a, "delays"_a, "dopplers"_a, "bin"_a,
               "spacing"_a, "nodes"_a, "taps"_a);
    module.def("inspect_paths", inspect_paths, "gains"_a, "delays"_a, "dopplers"_a);
    module.def("path_moments", path_moments, "gains"_a, "delays"_a, "dopplers"_a);
    module.def("match_nodes", match_nodes, "gains"_a, "spacing"_a, "received"_a);
    module.def("filter_nodes", filter_nodes, "gains"_a, "spacing"_a, "sent"_a);
    module.def("correlate_taps", correlate_taps, "received"_a, "sent"_a, "taps"_a, "segment"_a);
    module.def("short_time_blocks", checked_blocks, "length"_a, "size"_a);
    module.def("equalise_blocks", equalise, "samples"_a, "gains"_a, "spacing"_a, "weights"_a,
               "size"_a, "hop"_a, "delay"_a, "omega"_a, "ridge"_a);
    module.def("mask_blocks", mask, "samples"_a, "weights"_a);
}

} // namespace otfs_sbl
