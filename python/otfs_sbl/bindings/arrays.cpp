#include "bindings.h"

#include "otfs_sbl/correlator.h"
#include "otfs_sbl/zak.h"

namespace otfs_sbl {
namespace {

Out<Complex> transform(const In<Complex>& grid, bool to_time, int rows) {
    require(grid.ndim() == 2 && size_of(grid) > 0, "the grid must be two-dimensional");
    const int given = grid.shape(0), columns = grid.shape(1);
    rows = rows ? rows : given;
    require(rows >= given && rows < (1 << 29) / columns, "the padded rows are out of range");
    Out<Complex> out({rows, columns});
    float* result = floats(out);
    {
        const Computing computing;
        zak(floats(grid), given, rows, columns, to_time, result);
    }
    return out;
}

Out<float> power(const In<Complex>& values) {
    Out<float> powers(std::vector<py::ssize_t>(values.shape(), values.shape() + values.ndim()));
    kernels().power(floats(values), size_of(values), powers.mutable_data());
    return powers;
}

py::tuple peaks(const std::vector<In<Complex>>& antennas, const In<Complex>& spectra, int hop,
                int cell, int span) {
    require(!antennas.empty() && spectra.ndim() == 2 && spectra.shape(1) % 2 == 0,
            "there must be an antenna, and spectra of an even length");
    const int templates = spectra.shape(0), size = 2 * spectra.shape(1);
    const int length = size_of(antennas[0]);
    require(cell > 0 && cell % 2 == 0 && hop >= cell && hop % cell == 0 && span > 0 &&
                span <= (size - hop) / 2 && size <= length,
            "even cells must fill a hop, a hop and a span fit a block, and a block the samples");
    std::vector<const float*> rows;
    for (const auto& antenna : antennas) {
        require(antenna.size() == length, "the antennas must have as many samples each");
        rows.push_back(floats(antenna));
    }
    const int blocks = (length - size) / hop + 1;
    Out<std::int32_t> places({templates, blocks * hop / cell});
    Out<float> heights({templates, blocks * hop / cell});
    std::int32_t* places_out = places.mutable_data();
    float* heights_out = heights.mutable_data();
    {
        const Computing computing;
        correlation_peaks(rows.data(), rows.size(), blocks,
                          {floats(spectra), templates, size, hop, cell, span}, places_out,
                          heights_out);
    }
    return py::make_tuple(places, heights);
}

} // namespace

void bind_arrays(py::module_& module) {
    module.def("zak", transform, py::arg("grid"), py::arg("to_time"), py::arg("rows") = 0);
    module.def("power", power);
    module.def("correlation_peaks", peaks);
}

} // namespace otfs_sbl
