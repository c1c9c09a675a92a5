#include "bindings.h"

#include "otfs_sbl/correlator.h"
#include "otfs_sbl/fft.h"
#include "otfs_sbl/matcher.h"

#include <algorithm>
#include <optional>

namespace otfs_sbl {
namespace {

using Rows = py::array_t<Complex, py::array::forcecast>;

Out<Complex> zak(const In<Complex>& grid, bool to_time, int rows) {
    require(grid.ndim() == 2 && size_of(grid) > 0, "the grid must be two-dimensional");
    const int given = grid.shape(0), columns = grid.shape(1);
    rows = rows ? rows : given;
    require(rows >= given && rows < (1 << 29) / columns, "the padded rows are out of range");
    Out<Complex> out({rows, columns});
    float* result = floats(out);
    {
        const Computing computing;
        unitary_columns(floats(grid), given, rows, columns,
                        to_time ? Direction::backward : Direction::forward, result);
    }
    return out;
}

Out<Complex> row_spectra(const In<Complex>& values, bool to_time, int columns) {
    require(values.ndim() == 2 && size_of(values) > 0, "the values must be two-dimensional");
    const int rows = values.shape(0), given = values.shape(1);
    columns = columns ? columns : given;
    require(columns >= given && columns < (1 << 29) / rows, "the padded columns are out of range");
    Out<Complex> out({rows, columns});
    float* result = floats(out);
    {
        const Computing computing;
        unitary_rows(floats(values), rows, given, columns,
                     to_time ? Direction::backward : Direction::forward, result);
    }
    return out;
}

Out<float> power(const In<Complex>& values) {
    Out<float> powers(std::vector<py::ssize_t>(values.shape(), values.shape() + values.ndim()));
    kernels().power(floats(values), size_of(values), powers.mutable_data());
    return powers;
}

// With the shape of `values`. NumPy would take one value at a time.
template <class Factor> Out<Complex> times(const In<Complex>& values, const In<Factor>& factors) {
    require(values.size() == factors.size(), "sizes differ");
    Out<Complex> product(std::vector<py::ssize_t>(values.shape(), values.shape() + values.ndim()));
    kernels().multiply(floats(values), reinterpret_cast<const float*>(factors.data()),
                       std::is_same_v<Factor, float>, size_of(values), floats(product));
    return product;
}

// The real part of the inner product.
double inner(const In<Complex>& first, const In<Complex>& second) {
    require(first.size() == second.size(), "sizes differ");
    return kernels().inner(floats(first), floats(second), 2 * size_of(first));
}

// total = kept * total + scale * values.
void add_scaled(Out<Complex> total, float kept, const In<Complex>& values, float scale) {
    require(total.size() == values.size(), "sizes differ");
    const float* from = floats(values);
    kernels().combine(2 * size_of(values), scale, from, 0, from, kept, floats(total));
}

// Returns the cells of all the runs.
int checked_runs(const In<std::int32_t>& runs, int cells) {
    require(runs.ndim() == 2 && runs.shape(1) == 2, "a run is a first cell and a count");
    int total = 0;
    for (const std::int32_t *run = runs.data(), *end = run + runs.size(); run != end; run += 2) {
        require(run[0] >= 0 && run[1] >= 0 && run[1] <= cells - std::max(run[0], total),
                "a run lies outside the grid");
        total += run[1];
    }
    return total;
}

Out<Complex> gather(const In<Complex>& grid, const In<std::int32_t>& runs, float scale,
                    const std::optional<In<Complex>>& base) {
    const int count = checked_runs(runs, size_of(grid));
    require(!base || base->size() == count, "every cell needs a base");
    Out<Complex> values(count);
    kernels().gather(floats(grid), {runs.data(), int(runs.shape(0))}, scale,
                     base ? floats(*base) : nullptr, floats(values));
    return values;
}

// A copy of the grid, with the values added to its runs.
Out<Complex> scatter(const In<Complex>& values, const In<std::int32_t>& runs,
                     const In<Complex>& grid) {
    require(values.size() == checked_runs(runs, size_of(grid)), "every cell needs a value");
    Out<Complex> filled(std::vector<py::ssize_t>(grid.shape(), grid.shape() + grid.ndim()));
    std::copy_n(grid.data(), grid.size(), filled.mutable_data());
    kernels().scatter(floats(values), {runs.data(), int(runs.shape(0))}, floats(filled));
    return filled;
}

// The rows of [antenna, sample], which need not follow each other in memory.
std::vector<const float*> rows_of(const Rows& samples) {
    require(samples.ndim() == 2 && size_of(samples) > 0 && samples.strides(1) == sizeof(Complex),
            "the samples must be antennas by consecutive samples");
    std::vector<const float*> rows;
    for (int row = 0; row < samples.shape(0); ++row)
        rows.push_back(reinterpret_cast<const float*>(samples.data(row, 0)));
    return rows;
}

py::tuple match(const Rows& samples, const In<float>& bank, double omega,
                const In<Complex>& symbols, int start, int lags, int reach) {
    const auto rows = rows_of(samples);
    require(bank.ndim() == 2 && bank.shape(0) > 1 && bank.shape(1) > 0 && bank.shape(1) % 2 == 0,
            "the bank must be phases by an even number of taps");
    require(symbols.ndim() == 2 && size_of(symbols) > 0 && reach >= 0 && reach < symbols.shape(0),
            "the symbols must be cut into pieces, and the reach be fewer bins than those");
    require(lags > 0 && lags % kMaxLanes == 0 && lags < (1 << 26) / symbols.shape(0),
            "the lags must be a multiple of MAX_LANES, and not too many");
    const Resampling filter = {
        bank.data(), int(bank.shape(0)) - 1, int(bank.shape(1)), 0, 0, 0, 0, 1, omega, 2};
    const MatchPlan plan = {
        floats(symbols), int(symbols.shape(0)), int(symbols.shape(1)), start, lags, reach};
    Match found;
    {
        const Computing computing;
        found = best_match(rows.data(), rows.size(), samples.shape(1), filter, plan);
    }
    return py::make_tuple(found.height, found.delay, found.bin);
}

py::tuple peaks(const Rows& samples, const In<Complex>& spectra, int hop, int cell, int span) {
    const auto rows = rows_of(samples);
    require(spectra.ndim() == 2 && spectra.shape(1) % 2 == 0, "spectra must have an even length");
    const int templates = spectra.shape(0), size = 2 * spectra.shape(1);
    const int length = samples.shape(1);
    require(cell > 0 && cell % 2 == 0 && hop >= cell && hop % cell == 0 && span > 0 &&
                span <= (size - hop) / 2 && size <= length,
            "even cells must fill a hop, a hop and a span fit a block, and a block the samples");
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
    module.def("zak", zak, "grid"_a, "to_time"_a, "rows"_a = 0);
    module.def("row_spectra", row_spectra, "values"_a, "to_time"_a, "columns"_a = 0);
    module.def("power", power);
    module.def("times", times<Complex>);
    module.def("times_real", times<float>);
    module.def("inner", inner);
    module.def("add_scaled", add_scaled, "total"_a.noconvert(), "kept"_a, "values"_a, "scale"_a);
    module.def("gather", gather, "grid"_a, "runs"_a, "scale"_a, "base"_a);
    module.def("scatter", scatter, "values"_a, "runs"_a, "grid"_a);
    module.def("best_match", match, "samples"_a, "bank"_a, "omega"_a, "symbols"_a, "start"_a,
               "lags"_a, "reach"_a);
    module.def("correlation_peaks", peaks, "samples"_a, "spectra"_a, "hop"_a, "cell"_a, "span"_a);
}

} // namespace otfs_sbl
