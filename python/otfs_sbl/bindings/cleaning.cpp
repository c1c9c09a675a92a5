#include "bindings.h"

#include "otfs_sbl/outliers.h"
#include "otfs_sbl/spectra.h"

#include <algorithm>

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

py::tuple squared_differences(const In<Complex>& samples, int lag, int parts) {
    const int length = parts > 0 && lag > 0 ? (size_of(samples) - lag) / parts : 0;
    require(length > 0, "the samples must fill the lag and the parts");
    Out<Complex> squares(parts);
    Out<float> energies(parts);
    kernels().squared_differences(floats(samples), lag, parts, length, floats(squares),
                                  energies.mutable_data());
    return py::make_tuple(squares, energies);
}

py::tuple outliers(const In<float>& profiles, float share, int smoothing, float lowest,
                   float certain, float contrast, int flank, int widest, float growth) {
    require(profiles.ndim() > 0 && size_of(profiles) > 0, "the profiles must not be empty");
    require(share > 0.01f && share <= 1 && growth >= 0 && growth <= 1, "a share is out of range");
    require(smoothing % 2 == 1 && smoothing < 1024 && flank > 0 && flank < 1024,
            "the smoothing must be odd, and it and the flank small");
    const OutlierRule rule = {share, smoothing, lowest, certain, contrast, flank, widest, growth};
    const int count = profiles.shape(profiles.ndim() - 1), rows = size_of(profiles) / count;
    Out<bool> marks(std::vector<py::ssize_t>(profiles.shape(), profiles.shape() + profiles.ndim()));
    Out<float> levels(rows);
    bool* marks_out = marks.mutable_data();
    float* levels_out = levels.mutable_data();
    {
        const Computing computing;
        for (int row = 0; row < rows; ++row)
            levels_out[row] =
                find_outliers(profiles.data() + row * count, count, rule, marks_out + row * count);
    }
    const bool any =
        std::find(marks_out, marks_out + marks.size(), true) != marks_out + marks.size();
    return py::make_tuple(any ? py::object(marks) : py::none(), levels);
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
    module.def("cell_powers", cell_powers);
    module.def("squared_differences", squared_differences);
    module.def("find_outliers", outliers);
    module.def("short_spectra", spectra_of);
    module.def("subtract_shares", subtract, py::arg("spectra"), py::arg("shares"),
               py::arg("window"), py::arg("starts"), py::arg("weights"),
               py::arg("samples").noconvert());
}

} // namespace otfs_sbl
