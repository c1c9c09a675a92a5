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

py::tuple peaks(const In<Complex>& samples, const In<Complex>& spectrum, int hop, int cell) {
    const int size = size_of(spectrum);
    require(cell > 0 && hop >= cell && hop % cell == 0 && hop <= size && size <= size_of(samples),
            "cells must fill a hop, a hop must fit a block, and a block the samples");
    const int blocks = (size_of(samples) - size) / hop + 1;
    Out<std::int32_t> places(blocks * hop / cell);
    Out<float> heights(places.size());
    std::int32_t* places_out = places.mutable_data();
    float* heights_out = heights.mutable_data();
    {
        const Computing computing;
        correlation_peaks(floats(samples), blocks, hop, floats(spectrum), size, cell, places_out,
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
