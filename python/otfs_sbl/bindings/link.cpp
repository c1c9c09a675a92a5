#include "bindings.h"

#include "otfs_sbl/survey.h"

#include <cmath>
#include <optional>

namespace otfs_sbl {
namespace {

Out<Complex> shape_pulses(const In<Complex>& symbols, const In<float>& pulse, float peak) {
    const int count = size_of(symbols), taps = size_of(pulse);
    require(taps > 0 && taps % 2 == 0, "the pulse needs an even number of taps");
    Out<Complex> samples(2 * count + taps);
    float* result = floats(samples);
    {
        const Computing computing;
        kernels().shape_pulses(floats(symbols), count, pulse.data(), taps, peak, result);
    }
    return samples;
}

Out<Complex> sample_symbols(const In<Complex>& samples, const In<float>& bank, Complex dc,
                            float gain, double omega, double step, const In<double>& starts,
                            int count, Complex image) {
    require(bank.ndim() == 2 && bank.shape(0) > 1 && bank.shape(1) > 0 && bank.shape(1) % 2 == 0,
            "the bank must be phases by an even number of taps");
    require(std::abs(step - 2) < 0.01 && count >= 0, "the step must be near two samples");
    const int runs = size_of(starts), length = size_of(samples);
    for (int run = 0; run < runs; ++run)
        require(std::abs(starts.data()[run]) < 1e9, "a start is out of range");
    const Resampling how = {bank.data(),
                            int(bank.shape(0)) - 1,
                            int(bank.shape(1)),
                            dc.real(),
                            dc.imag(),
                            image.real(),
                            image.imag(),
                            gain,
                            omega,
                            step};
    Out<Complex> symbols({runs, count});
    float* result = floats(symbols);
    {
        const Computing computing;
        kernels().sample_symbols(floats(samples), length, how, starts.data(), runs, count, result);
    }
    return symbols;
}

Out<Complex> resample(const In<Complex>& samples, const In<float>& bank, double start, double step,
                      int count) {
    require(bank.ndim() == 2 && bank.shape(0) > 1 && bank.shape(1) % kMaxLanes == 0,
            "the bank must be phases by a multiple of MAX_LANES");
    const int phases = bank.shape(0) - 1, taps = bank.shape(1) / 2;
    require(start >= 0 && step > 0 && count >= 0, "start, step and count must be positive");
    require(count == 0 || start + (count - 1) * step + taps <= size_of(samples) + 0.5,
            "too few samples for this count");
    Out<Complex> resampled(count);
    float* result = floats(resampled);
    {
        const Computing computing;
        kernels().resample(floats(samples), bank.data(), phases, taps, start, step, count, result);
    }
    return resampled;
}

void add_echoes(const In<Complex>& samples, const In<std::int32_t>& starts, const In<float>& taps,
                const In<std::int32_t>& ray_ends, const In<Complex>& gains,
                const In<double>& omegas, Out<Complex> out) {
    const int count = size_of(out), delays = size_of(starts), rays = size_of(gains),
              length = size_of(samples);
    require(size_of(omegas) == rays && rays < (1 << 20), "each ray needs a gain and a frequency");
    require(delays > 0 && taps.ndim() == 2 && taps.shape(0) == delays &&
                size_of(ray_ends) == delays,
            "each delay needs taps and rays");
    const int tap_count = taps.shape(1);
    for (int i = 0; i < delays; ++i) {
        require(starts.at(i) >= 0 && starts.at(i) <= length - count - tap_count + 1,
                "too few samples");
        require((i ? ray_ends.at(i - 1) : 0) <= ray_ends.at(i) && ray_ends.at(i) <= rays,
                "too few rays");
    }
    const Echoes echoes{delays,      tap_count,     starts.data(), ray_ends.data(),
                        taps.data(), floats(gains), omegas.data()};
    float* result = floats(out);
    const Computing computing;
    kernels().add_echoes(floats(samples), length, echoes, count, result);
}

py::tuple measure_samples(const In<Complex>& samples, float full_scale,
                          std::optional<Out<Complex>> copy) {
    const int count = size_of(samples);
    require(!copy || copy->size() == count, "the copy must be as long as the samples");
    float* target = copy ? floats(*copy) : nullptr;
    SampleSums sums;
    {
        const Computing computing;
        sums = kernels().measure_samples(floats(samples), count, full_scale, target);
    }
    return py::make_tuple(std::complex<double>(sums.re, sums.im), sums.energy, sums.clipped,
                          sums.beyond, sums.invalid);
}

Out<Complex> correlate_pieces(const In<Complex>& samples, const In<Complex>& reference, int lags) {
    require(reference.ndim() == 2, "the reference must be cut into pieces");
    require(lags > 0 && lags % kMaxLanes == 0, "the lags must be a multiple of MAX_LANES");
    require(size_of(samples) >= reference.size() + lags - 1, "too few samples for these lags");
    const int pieces = reference.shape(0);
    Out<Complex> sums({pieces, lags});
    float* result = floats(sums);
    {
        const Computing computing;
        kernels().correlate_pieces(floats(samples), floats(reference), pieces, reference.shape(1),
                                   lags, result);
    }
    return sums;
}

py::tuple survey(const In<Complex>& strips, int top, int rows, int height, int width,
                 float threshold, float plateau, float longest_lag, float roll_off) {
    const int axes = strips.ndim();
    require((axes == 3 || axes == 4) && strips.shape(axes - 2) == 2 && size_of(strips) > 0,
            "the strips must be blocks by 2 by columns, for each antenna");
    const int n = strips.shape(axes - 3), columns = strips.shape(axes - 1);
    const int antennas = axes == 4 ? strips.shape(0) : 1;
    require(top >= 0 && top < n && 0 < height && height <= rows && rows <= n && 0 < width &&
                width <= columns,
            "the window must fit the survey, and the survey the strips");
    require(longest_lag >= 0 && longest_lag <= 1 && roll_off >= 0 && roll_off < 1,
            "a share is out of range");
    Survey found;
    {
        const Computing computing;
        found = survey_pilot(floats(strips), antennas, n, columns,
                             {top, rows, height, width, threshold, plateau, longest_lag, roll_off});
    }
    return py::make_tuple(found.row, found.column, found.phase, found.slip);
}

} // namespace

void bind_link(py::module_& module) {
    module.def("shape_pulses", shape_pulses, "symbols"_a, "pulse"_a, "peak"_a);
    module.def("sample_symbols", sample_symbols, "samples"_a, "bank"_a, "dc"_a, "gain"_a, "omega"_a,
               "step"_a, "starts"_a, "count"_a, "image"_a = Complex());
    module.def("survey_pilot", survey, "strips"_a, "top"_a, "rows"_a, "height"_a, "width"_a,
               "threshold"_a, "plateau"_a, "longest_lag"_a, "roll_off"_a);
    module.def("resample", resample, "samples"_a, "bank"_a, "start"_a, "step"_a, "count"_a);
    module.def("add_echoes", add_echoes, "samples"_a, "starts"_a, "taps"_a, "ray_ends"_a, "gains"_a,
               "omegas"_a, "out"_a.noconvert());
    module.def("measure_samples", measure_samples, "samples"_a, "full_scale"_a,
               "copy"_a.noconvert());
    module.def("correlate_pieces", correlate_pieces, "samples"_a, "reference"_a, "lags"_a);
}

} // namespace otfs_sbl
