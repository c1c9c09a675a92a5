#include "bindings.h"

#include "otfs_sbl/amp.h"
#include "otfs_sbl/frame_channel.h"

#include <optional>
#include <utility>

namespace otfs_sbl {
namespace {

std::unique_ptr<FrameChannel> make_channel(const In<std::complex<double>>& gains,
                                           const In<int>& delays, const In<double>& dopplers,
                                           int length) {
    require(delays.size() == gains.size() && dopplers.size() == gains.size(),
            "every path needs a gain, a delay and a Doppler");
    const Computing computing;
    std::vector<Path> paths(gains.size());
    for (std::size_t i = 0; i < paths.size(); ++i)
        paths[i] = {gains.data()[i], delays.data()[i], dopplers.data()[i]};
    return std::make_unique<FrameChannel>(paths, length);
}

template <class Operation>
Out<Complex> through(const FrameChannel& channel, const In<Complex>& samples, Operation operation) {
    require(samples.size() == channel.length(), "the samples must be one frame long");
    Out<Complex> result(channel.length());
    float* values = floats(result);
    {
        const Computing computing;
        Scratch scratch;
        const Planar in = channel.signal(scratch), out = channel.signal(scratch);
        kernels().split(floats(samples), channel.length(), 1, in);
        operation(in, out);
        kernels().merge(out, channel.length(), 1, values);
    }
    return result;
}

Out<Complex> apply(const FrameChannel& channel, const In<Complex>& samples) {
    return through(channel, samples, [&](Planar in, Planar out) { channel.apply(in, out); });
}

Out<Complex> adjoint(const FrameChannel& channel, const In<Complex>& samples) {
    return through(channel, samples,
                   [&](Planar in, Planar out) { channel.apply_adjoint(in, out); });
}

py::tuple ridge_inverse(const FrameChannel& channel, const In<Complex>& samples, float ridge,
                        int overlap) {
    require(ridge > 0 && overlap >= 0 && overlap <= (1 << 20), "bad ridge or overlap");
    double gain = 0;
    const auto result = through(channel, samples, [&](Planar in, Planar out) {
        gain = channel.apply_ridge_inverse(in, ridge, overlap, out);
    });
    return py::make_tuple(result, gain);
}

py::tuple denoise(const In<Complex>& observed, const In<float>& unknown, const In<Complex>& known,
                  int levels, float unit, float variance) {
    const int count = 2 * size_of(observed);
    require(unknown.size() == count && known.size() == observed.size(), "sizes differ");
    const Axis axis = checked_axis(levels, unit);
    Out<Complex> mean(observed.request().shape);
    float* result = floats(mean);
    DenoiseSums sums;
    {
        const Computing computing;
        sums = kernels().denoise(floats(observed), unknown.data(), floats(known), count, axis,
                                 variance, result);
    }
    return py::make_tuple(mean, sums.variance, sums.misfit);
}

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
    double doubt;
    {
        const Computing computing;
        doubt = kernels().soften(values, axis, means_out, variances_out);
    }
    return py::make_tuple(means, variances, doubt);
}

// Keeps alive what an AmpState points to.
class AmpIteration {
public:
    Out<Complex> observed;

    AmpIteration(const FrameChannel& channel, const In<Complex>& grid, float scale,
                 In<float> unknown, In<Complex> known, int levels, float unit, double doubt)
        : observed(grid.request().shape), inputs_(py::make_tuple(unknown, known)) {
        require(grid.ndim() == 2 && grid.size() == channel.length() &&
                    known.size() == grid.size() && unknown.size() == 2 * grid.size(),
                "sizes differ");
        const SymbolPrior prior = {unknown.data(), floats(known), checked_axis(levels, unit)};
        const Computing computing;
        state_.emplace(channel, grid.shape(0), floats(grid), scale, prior, doubt);
    }

    std::tuple<double, double, double> iterate(float variance, float damping, float interference) {
        float* values = floats(observed);
        const Computing computing;
        const auto progress = state_->iterate(variance, damping, interference, values);
        return {progress.doubt, progress.residual, progress.moved};
    }

private:
    py::tuple inputs_;
    std::optional<AmpState> state_;
};

// Owns the messages of one frame's graph between rounds.
class EdgePassing {
public:
    EdgePassing(In<Complex> received, In<int> delays, In<int> shifts, In<float> coefficients,
                In<Complex> wrap, In<float> unknown, int levels, float unit, bool real_symbols)
        : inputs_(py::make_tuple(received, delays, shifts, coefficients, wrap, unknown)) {
        require(received.ndim() == 2 && size_of(received) > 0, "the grid must be two-dimensional");
        const int rows = received.shape(0), columns = received.shape(1), taps = size_of(delays);
        const int width = (columns + kMaxLanes - 1) / kMaxLanes * kMaxLanes;
        require(shifts.size() == taps && coefficients.size() == py::ssize_t(taps) * 2 * width &&
                    wrap.size() == rows && unknown.size() == py::ssize_t(rows) * width,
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
        double doubt;
        {
            const Computing computing;
            if (!std::exchange(started_, true))
                pass_(graph_, true, noise, damping, means, spreads);
            doubt = pass_(graph_, false, noise, damping, means, spreads);
        }
        return py::make_tuple(symbols, variances, doubt);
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
    module.def("denoise", denoise);
    module.def("demap", demap);
    module.def("soften", soften);
    py::class_<FrameChannel>(module, "FrameChannel")
        .def(py::init(&make_channel))
        .def("normalise", &FrameChannel::normalise, py::call_guard<Computing>())
        .def("apply", apply)
        .def("adjoint", adjoint)
        .def("ridge_inverse", ridge_inverse);
    py::class_<AmpIteration>(module, "AmpIteration")
        .def(py::init<const FrameChannel&, In<Complex>, float, In<float>, In<Complex>, int, float,
                      double>(),
             py::keep_alive<1, 2>())
        .def_readonly("observed", &AmpIteration::observed)
        .def("iterate", &AmpIteration::iterate);
    py::class_<EdgePassing>(module, "EdgePassing")
        .def(py::init<In<Complex>, In<int>, In<int>, In<float>, In<Complex>, In<float>, int, float,
                      bool>())
        .def("iterate", &EdgePassing::iterate);
}

} // namespace otfs_sbl
