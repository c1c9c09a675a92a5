#include "bindings.h"

#include "otfs_sbl/outliers.h"
#include "otfs_sbl/scratch.h"
#include "otfs_sbl/spectra.h"

#include <numeric>
#include <optional>

namespace otfs_sbl {
namespace {

py::tuple cell_powers(const In<Complex>& samples) {
    const int cells = size_of(samples) / kCellSamples;
    require(cells > 0, "the samples must fill a cell");
    Out<float> powers(cells);
    float *result = powers.mutable_data(), mean[2];
    double variance;
    {
        const Computing computing;
        variance = kernels().cell_powers(floats(samples), cells, mean, result);
    }
    return py::make_tuple(powers, Complex(mean[0], mean[1]), variance);
}

// The mean square of the differences over their power, its variance as the parts show it, and by
// how much their uneven powers alone raise a variance.
py::tuple mean_square(const In<Complex>& samples, const In<float>& weights, int lag, int parts) {
    const int length = parts > 0 && lag > 0 ? (size_of(samples) - lag) / parts : 0;
    require(length > 0 && weights.size() == 2 * samples.size(),
            "the samples must fill the lag and the parts, and have two weights each");
    std::vector<Complex> squares(parts);
    std::vector<float> energies(parts);
    kernels().squared_differences(floats(samples), weights.data(), lag, parts, length,
                                  reinterpret_cast<float*>(squares.data()), energies.data());
    using Wide = std::complex<double>;
    const double energy = std::accumulate(energies.begin(), energies.end(), 1e-100);
    Wide mean = 0;
    for (const Wide square : squares)
        mean += square / energy;
    double variance = 0, unevenness = 0;
    for (int part = 0; part < parts; ++part) {
        const double share = energies[part] / energy;
        variance += std::norm(Wide(squares[part]) / energy - mean * share);
        unevenness += parts * share * share;
    }
    return py::make_tuple(mean, variance, unevenness);
}

py::tuple outliers(const In<float>& powers, const std::optional<In<float>>& weights, float share,
                   int group, int smoothing, float lowest, float certain, float contrast, int flank,
                   int widest, float growth) {
    require(powers.ndim() > 0 && size_of(powers) > 0, "the powers must not be empty");
    const int size = powers.shape(powers.ndim() - 1), rows = size_of(powers) / size;
    require(group > 0 && size % group == 0 && (!weights || weights->size() == size),
            "groups and weights must fit a row of powers");
    require(share > 0.01f && share <= 1 && growth >= 0 && growth <= 1, "a share is out of range");
    require(smoothing % 2 == 1 && smoothing < 1024 && flank > 0 && flank < 1024,
            "the smoothing must be odd, and it and the flank small");
    const OutlierRule rule = {share,    group, smoothing, lowest, certain,
                              contrast, flank, widest,    growth};
    const int count = size / group;
    Scratch scratch;
    float* gains = scratch.floats(rows * count);
    std::vector<float> levels(rows);
    bool found = false;
    for (int row = 0; row < rows; ++row) {
        const Outliers it =
            find_outliers(powers.data() + row * size, weights ? weights->data() : nullptr, count,
                          rule, gains + row * count);
        found |= it.found, levels[row] = it.level;
    }
    std::vector<py::ssize_t> shape(powers.shape(), powers.shape() + powers.ndim());
    shape.back() = count;
    return py::make_tuple(found ? py::object(Out<float>(shape, gains)) : py::none(), levels);
}

Segments checked_segments(const In<float>& window, const In<std::int32_t>& starts, int length) {
    const Segments segments = {window.data(), size_of(window) / 2, starts.data(), size_of(starts)};
    require(segments.size > 0 && segments.count < (1 << 29) / segments.size,
            "the window is empty, or the segments too many");
    for (int i = 0; i < segments.count; ++i)
        require(starts.data()[i] >= 0 && starts.data()[i] <= length - segments.size,
                "a segment lies outside the samples");
    return segments;
}

py::tuple spectra_of(const In<Complex>& samples, Complex dc, const In<float>& window,
                     const In<std::int32_t>& starts) {
    const Segments segments = checked_segments(window, starts, size_of(samples));
    Out<Complex> spectra({segments.count, segments.size});
    Out<float> powers({segments.count, segments.size});
    float *spectra_out = floats(spectra), *powers_out = powers.mutable_data();
    {
        const Computing computing;
        short_spectra(floats(samples), dc, segments, spectra_out, powers_out);
    }
    return py::make_tuple(spectra, powers);
}

Out<float> spectrum_of(const In<Complex>& samples, Complex dc, const In<float>& window,
                       const In<std::int32_t>& starts) {
    const Segments segments = checked_segments(window, starts, size_of(samples));
    Out<float> total(segments.size);
    float* result = total.mutable_data();
    {
        const Computing computing;
        power_spectrum(floats(samples), dc, segments, result);
    }
    return total;
}

Out<float> steady_of(const In<float>& powers, const std::vector<float>& levels) {
    require(powers.ndim() == 2 && levels.size() >= 3 && powers.shape(0) == int(levels.size()),
            "there must be three segments or more, and a level for each");
    Out<float> steady(powers.shape(1));
    steady_spectrum(powers.data(), levels.data(), levels.size(), size_of(steady),
                    steady.mutable_data());
    return steady;
}

void subtract(const In<Complex>& spectra, const In<std::uint8_t>& shares, const In<float>& window,
              const In<std::int32_t>& starts, const In<float>& weights, Out<Complex> samples) {
    const Segments segments = checked_segments(window, starts, size_of(samples));
    require(spectra.size() == segments.count * segments.size &&
                (shares.size() == spectra.size() || shares.size() == segments.size) &&
                weights.size() == 2 * samples.size(),
            "spectra and shares must fit the segments, and weights the samples");
    const int stride = shares.size() == segments.size ? 0 : segments.size;
    float* result = floats(samples);
    const Computing computing;
    subtract_shares(floats(spectra), shares.data(), stride, segments, weights.data(), result);
}

} // namespace

void bind_cleaning(py::module_& module) {
    module.attr("CELL_SAMPLES") = kCellSamples;
    module.def("cell_powers", cell_powers, "samples"_a);
    module.def("mean_square", mean_square, "samples"_a, "weights"_a, "lag"_a, "parts"_a);
    module.def("power_spectrum", spectrum_of, "samples"_a, "dc"_a, "window"_a, "starts"_a);
    module.def("steady_spectrum", steady_of, "powers"_a, "levels"_a);
    module.def("find_outliers", outliers, "powers"_a, "weights"_a, "share"_a, "group"_a,
               "smoothing"_a, "lowest"_a, "certain"_a, "contrast"_a, "flank"_a, "widest"_a,
               "growth"_a);
    module.def("short_spectra", spectra_of, "samples"_a, "dc"_a, "window"_a, "starts"_a);
    module.def("subtract_shares", subtract, "spectra"_a, "shares"_a, "window"_a, "starts"_a,
               "weights"_a, "samples"_a.noconvert());
}

} // namespace otfs_sbl
