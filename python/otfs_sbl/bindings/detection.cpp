#include "bindings.h"

#include <optional>
#include <utility>

namespace otfs_sbl {
namespace {

NoisyValues noisy_values(const In<float>& observed, Axis axis, const In<float>& variance,
                         const std::optional<In<float>>& priors) {
    const int count = size_of(observed);
    require(variance.size() == 1 || variance.size() == count, "give one variance, or one each");
    require(!priors || priors->size() == py::ssize_t(count) * __builtin_ctz(axis.levels),
            "give one prior for each bit");
    return {observed.data(), count, variance.data(), variance.size() == 1,
            priors ? priors->data() : nullptr};
}

Out<float> demap(const In<float>& observed, int levels, float unit, const In<float>& variance,
                 const std::optional<In<float>>& priors) {
    const Axis axis = checked_axis(levels, unit);
    const NoisyValues values = noisy_values(observed, axis, variance, priors);
    Out<float> llrs({__builtin_ctz(levels), values.count});
    float* result = llrs.mutable_data();
    {
        const Computing computing;
        kernels().demap(values, axis, result);
    }
    return llrs;
}

py::tuple soften(const In<float>& observed, int levels, float unit, const In<float>& variance,
                 const std::optional<In<float>>& priors) {
    const Axis axis = checked_axis(levels, unit);
    const NoisyValues values = noisy_values(observed, axis, variance, priors);
    Out<float> means(values.count), variances(values.count);
    float *means_out = means.mutable_data(), *variances_out = variances.mutable_data();
    double total_variance;
    {
        const Computing computing;
        total_variance = kernels().soften(values, axis, means_out, variances_out);
    }
    return py::make_tuple(means, variances, total_variance);
}

Out<Complex> divide_out(const In<Complex>& means, const In<Complex>& observed,
                        const In<float>& ratios, float largest) {
    const int count = size_of(means);
    require(observed.size() == count && (ratios.size() == 1 || ratios.size() == count),
            "give as many observations as means, and one ratio or one each");
    Out<Complex> out(count);
    kernels().divide_out(floats(means), floats(observed), count, ratios.data(), ratios.size() == 1,
                         largest, floats(out));
    return out;
}

Out<float> subcarrier_precisions(const In<float>& snrs, const In<float>& kept,
                                 const In<float>& shares, const In<float>& others) {
    require(snrs.ndim() == 3 && size_of(snrs) > 0 && kept.size() == snrs.size() &&
                shares.size() == snrs.shape(0) && others.size() == snrs.shape(1),
            "give instants by symbols by subcarriers twice, and a value for each of the first two");
    Out<float> out({snrs.shape(1), snrs.shape(2)});
    kernels().subcarrier_precisions({snrs.data(), kept.data(), shares.data(), int(snrs.shape(0)),
                                     int(snrs.shape(1)), int(snrs.shape(2))},
                                    others.data(), out.mutable_data());
    return out;
}

// Owns the messages of one frame's graph between rounds.
class EdgePassing {
public:
    EdgePassing(In<Complex> received, In<int> delays, In<int> shifts, In<float> coefficients,
                In<Complex> wrap, In<float> unknown, In<float> priors, int levels, float unit,
                bool real_symbols)
        : inputs_(py::make_tuple(received, delays, shifts, coefficients, wrap, unknown, priors)) {
        require(received.ndim() == 2 && size_of(received) > 0, "the grid must be two-dimensional");
        const int rows = received.shape(0), columns = received.shape(1), taps = size_of(delays);
        const int width = (columns + kMaxLanes - 1) / kMaxLanes * kMaxLanes;
        require(shifts.size() == taps && coefficients.size() == py::ssize_t(taps) * 2 * width &&
                    wrap.size() == rows && unknown.size() == py::ssize_t(rows) * width &&
                    priors.size() ==
                        unknown.size() * 2 * __builtin_ctz(checked_axis(levels, unit).levels),
                "sizes differ");
        for (int tap = 0; tap < taps; ++tap)
            require(delays.data()[tap] >= 0 && delays.data()[tap] < columns &&
                        shifts.data()[tap] >= 0 && shifts.data()[tap] < rows,
                    "a tap lies off the grid");
        messages_.reset(new std::int16_t[std::size_t(rows) * width * taps * 3]);
        sums_.resize(std::size_t(rows) * 3 * columns);
        graph_ = {rows,
                  columns,
                  width,
                  taps,
                  delays.data(),
                  shifts.data(),
                  coefficients.data(),
                  floats(wrap),
                  unknown.data(),
                  priors.data(),
                  floats(received),
                  messages_.get(),
                  sums_.data(),
                  checked_axis(levels, unit),
                  real_symbols};
    }

    py::tuple iterate(float noise, float damping) {
        Out<Complex> symbols({graph_.rows, graph_.width});
        Out<float> variances({graph_.rows, graph_.width});
        float *means = floats(symbols), *spreads = variances.mutable_data();
        double total_variance;
        {
            const Computing computing;
            if (!std::exchange(started_, true))
                pass_(graph_, true, noise, damping, means, spreads);
            total_variance = pass_(graph_, false, noise, damping, means, spreads);
        }
        return py::make_tuple(symbols, variances, total_variance);
    }

private:
    py::tuple inputs_;
    pass_edges_fn* pass_ = kernels().pass_edges; // the messages' layout is this kernel's own
    std::unique_ptr<std::int16_t[]> messages_;
    std::vector<float> sums_;
    EdgeGraph graph_;
    bool started_ = false;
};

} // namespace

void bind_detection(py::module_& module) {
    module.def("demap", demap, "observed"_a, "levels"_a, "unit"_a, "variance"_a, "priors"_a);
    module.def("soften", soften, "observed"_a, "levels"_a, "unit"_a, "variance"_a, "priors"_a);
    module.def("subcarrier_precisions", subcarrier_precisions, "snrs"_a, "kept"_a, "shares"_a,
               "others"_a);
    module.def("divide_out", divide_out, "means"_a, "observed"_a, "ratios"_a, "largest"_a);
    py::class_<EdgePassing>(module, "EdgePassing")
        .def(py::init<In<Complex>, In<int>, In<int>, In<float>, In<Complex>, In<float>, In<float>,
                      int, float, bool>(),
             "received"_a, "delays"_a, "shifts"_a, "coefficients"_a, "wrap"_a, "unknown"_a,
             "priors"_a, "levels"_a, "unit"_a, "real_symbols"_a)
        .def("iterate", &EdgePassing::iterate, "noise"_a, "damping"_a);
}

} // namespace otfs_sbl
