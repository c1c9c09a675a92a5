#include "otfs_sbl/survey.h"

#include "otfs_sbl/kernels.h"
#include "otfs_sbl/zak.h"

#include <algorithm>
#include <complex>

namespace otfs_sbl {
namespace {

using Complex = std::complex<float>;
constexpr float kTurn = 6.2831853f;

Complex* values(const ZakGrid& grid, int row) {
    return reinterpret_cast<Complex*>(grid.row(row));
}

void clear(ZakGrid& grid, int first_row) {
    for (int row = first_row; row < grid.rows(); ++row)
        std::fill_n(grid.row(row), 2 * grid.columns(), 0.f);
}

int power_of_two_above(int value) {
    return 1 << (32 - __builtin_clz(value));
}

// Where to start a window of `size` so that it holds the most, with equal room either side.
int middle_of_best(const float* profile, int count, int size, float plateau) {
    Scratch scratch;
    const int starts = count - size + 1;
    float* held = scratch.zeros(starts);
    for (int i = 0; i < size; ++i)
        for (int start = 0; start < starts; ++start)
            held[start] += profile[start + i];
    const float enough = *std::max_element(held, held + starts) - plateau;
    int left = std::count_if(held, held + starts, [=](float it) { return it >= enough; }) / 2;
    for (int start = 0; start < starts; ++start)
        if (held[start] >= enough && left-- == 0)
            return start;
    return starts / 2;
}

// Adds the power above the threshold to paths[row][column], and returns its sum.
float add_paths(const ZakGrid& grid, const SurveyPlan& plan, float* paths) {
    const int columns = grid.columns() / 2;
    const float scale = grid.scale() * grid.scale();
    Scratch scratch;
    float *powers = scratch.floats(2 * columns), *excess = scratch.floats(plan.rows * columns);
    for (int row = 0; row < plan.rows; ++row) {
        kernels().power(grid.row((plan.top + row) % grid.rows()), 2 * columns, powers);
        float* __restrict line = excess + row * columns;
        for (int i = 0; i < columns; ++i)
            line[i] =
                std::max(scale * std::max(powers[i], powers[columns + i]) - plan.threshold, 0.f);
    }
    for (int i = 0; i < plan.rows * columns; ++i)
        paths[i] += excess[i];
    return kernels().find_peak(excess, plan.rows * columns).total;
}

void place_window(const float* paths, int columns, const SurveyPlan& plan, Survey& found) {
    Scratch scratch;
    float *by_row = scratch.floats(plan.rows), *by_column = scratch.zeros(columns);
    kernels().add_groups(paths, nullptr, plan.rows, columns, by_row);
    found.row = middle_of_best(by_row, plan.rows, plan.height, plan.plateau);
    for (int row = found.row; row < found.row + plan.height; ++row)
        for (int i = 0; i < columns; ++i)
            by_column[i] += paths[row * columns + i];
    found.column = middle_of_best(by_column, columns, plan.width, plan.plateau);
}

// Row i of `spectra` is at 2 i / rows cycles a symbol.
float sampling_phase(const ZakGrid& spectra, float roll_off) {
    const int size = spectra.rows(), reach = roll_off * size / 4;
    Complex line = 0;
    for (int upper = size / 4 - reach; upper <= size / 4 + reach; ++upper)
        for (int row = 0; row < spectra.columns(); ++row)
            line += std::conj(values(spectra, upper)[row]) * values(spectra, upper + size / 2)[row];
    return std::arg(line) / kTurn;
}

// A clock offset is a Doppler that grows with frequency. It shows as a phase between the two half
// bands' autocorrelations in time.
float clock_slip(const ZakGrid& spectra, float longest_lag) {
    const int size = spectra.rows(), half_band = size / 4 - 1;
    const int times = power_of_two_above(spectra.columns());
    Scratch scratch;
    ZakGrid in_time(scratch, times, 2 * half_band), dopplers(scratch, 2 * times, 2 * half_band);
    for (int i = 0; i < half_band; ++i) {
        for (int row = 0; row < spectra.columns(); ++row) {
            values(in_time, row)[i] = values(spectra, 1 + i)[row];
            values(in_time, row)[half_band + i] = values(spectra, size - 1 - i)[row];
        }
    }
    clear(in_time, spectra.columns());
    in_time.to_time();
    dopplers.to_doppler(in_time.row(0), times, in_time.stride());

    ZakGrid halves(scratch, 2 * times, 2);
    float *powers = scratch.floats(2 * half_band), *levels = scratch.zeros(2 * half_band);
    for (int doppler = 0; doppler < 2 * times; ++doppler) {
        kernels().power(dopplers.row(doppler), 2 * half_band, powers);
        for (int i = 0; i < 2 * half_band; ++i)
            levels[i] += powers[i];
        float totals[2];
        kernels().add_groups(powers, nullptr, 2, half_band, totals);
        std::copy_n(totals, 2, values(halves, doppler));
    }
    halves.to_time();
    double separation = 0; // between the halves' centres of power, in cycles a symbol
    for (int half = 0; half < 2; ++half)
        for (int i = 0; i < half_band; ++i)
            separation += levels[half * half_band + i] * (2.0 * (i + 1) / size) /
                          (values(halves, 0)[half].real() + 1e-20);

    double phases = 0, lags = 1e-30;
    for (int lag = 1; lag <= std::max(int(longest_lag * times), 1); ++lag) {
        using Wide = std::complex<double>;
        const Wide turned = Wide(values(halves, lag)[1]) * std::conj(Wide(values(halves, lag)[0]));
        const double weight = std::sqrt(std::norm(turned)) * lag;
        phases += weight * std::arg(turned);
        lags += weight * lag;
    }
    return phases / lags * times / (kTurn * std::max(separation, 0.01));
}

} // namespace

Survey survey_pilot(const float* strips, int antennas, int n, int columns, const SurveyPlan& plan) {
    Scratch scratch;
    ZakGrid grid(scratch, n, 2 * columns), next(scratch, n, 2 * columns);
    float *paths = scratch.zeros(plan.rows * columns), most = 0;
    for (int antenna = 0; antenna < antennas; ++antenna) {
        next.to_doppler(strips + std::size_t(antenna) * n * 4 * columns, n, 2 * columns);
        const float heard = add_paths(next, plan, paths);
        if (antenna == 0 || heard > most)
            std::swap(grid, next), most = heard;
    }
    Survey found;
    place_window(paths, columns, plan, found);

    // The window at two samples a symbol, transformed over delay.
    ZakGrid spectra(scratch, std::max(power_of_two_above(2 * plan.width - 1), 32), plan.height);
    for (int row = 0; row < plan.height; ++row) {
        const Complex* from = values(grid, (plan.top + found.row + row) % n) + found.column;
        for (int i = 0; i < 2 * plan.width; ++i)
            values(spectra, i)[row] = from[i % 2 * columns + i / 2];
    }
    clear(spectra, 2 * plan.width);
    spectra.to_doppler();
    found.phase = sampling_phase(spectra, plan.roll_off);
    found.slip = clock_slip(spectra, plan.longest_lag);
    return found;
}

} // namespace otfs_sbl
