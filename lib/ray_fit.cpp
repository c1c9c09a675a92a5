#include "otfs_sbl/ray_fit.h"

#include "otfs_sbl/kernels.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace otfs_sbl {
namespace {

constexpr double kLongestStep = 0.3; // bins: within that, a response is close to its tangent
constexpr double kRidge = 1e-7; // of a ray's energy, so that two at one place can be solved for
constexpr double kTurn = 2 * M_PI;

template <class T> class Matrix {
public:
    Matrix(int rows, int columns) : columns_(columns), values_(std::size_t(rows) * columns) {}
    T* operator[](int row) { return values_.data() + std::size_t(row) * columns_; }
    const T* operator[](int row) const { return values_.data() + std::size_t(row) * columns_; }

private:
    int columns_;
    std::vector<T> values_;
};

const double* parts_of(const Gain* values) {
    return reinterpret_cast<const double*>(values);
}

// The sums over `length` rows of conj(left[row][i]) * right[row][j], as [i][j].
Matrix<Gain> inner_products(const Gain* left, int lefts, const Gain* right, int rights,
                            int length) {
    Matrix<double> parts(2 * lefts, 2 * rights);
    kernels().matrix_product({parts_of(left), 1, 2 * lefts}, parts_of(right), 2 * lefts, length,
                             2 * rights, parts[0]);
    Matrix<Gain> products(lefts, rights);
    for (int i = 0; i < lefts; ++i) {
        const double *re = parts[2 * i], *im = parts[2 * i + 1];
        for (int j = 0; j < rights; ++j)
            products[i][j] = {re[2 * j] + im[2 * j + 1], re[2 * j + 1] - im[2 * j]};
    }
    return products;
}

// Gauss-Jordan, in place. A positive definite matrix needs no pivoting.
template <class T> void invert(Matrix<T>& matrix, int size) {
    for (int pivot = 0; pivot < size; ++pivot) {
        const double scale = 1 / std::max(std::real(matrix[pivot][pivot]), 1e-300);
        matrix[pivot][pivot] = 1;
        for (int column = 0; column < size; ++column)
            matrix[pivot][column] *= scale;
        for (int row = 0; row < size; ++row) {
            if (row == pivot)
                continue;
            const T factor = std::exchange(matrix[row][pivot], T(0));
            for (int column = 0; column < size; ++column)
                matrix[row][column] -= factor * matrix[pivot][column];
        }
    }
}

// Rays at fixed places. All inner products factor into one over time and one over the taps.
class Fit {
public:
    Fit(const RayProblem& problem, double energy, std::vector<double> dopplers,
        std::vector<double> delays)
        : problem_(&problem), energy_(energy), count_(dopplers.size()),
          tones_(problem.times.count, 2 * count_), shapes_(problem.taps, 2 * count_),
          over_taps_(2 * count_, 2 * count_), over_time_(0, 0), inverse_(count_, count_),
          heard_(3 * count_) {
        rays.dopplers = std::move(dopplers), rays.delays = std::move(delays);
        draw_rays();
        correlate();
        solve_gains();
    }

    // Of the Dopplers, and then of the delays.
    std::vector<double> gauss_newton_step(double noise) const {
        const int moves = 2 * count_;
        // A move's derivative is its factor, times time for a Doppler, times a pulse or its slope.
        std::vector<Gain> factors(moves);
        for (int ray = 0; ray < count_; ++ray)
            factors[ray] = Gain(0, kTurn) * (factors[count_ + ray] = rays.gains[ray]);
        Matrix<Gain> coupling(moves, count_), absorbed(moves, count_);
        for (int move = 0; move < moves; ++move) {
            for (int ray = 0; ray < count_; ++ray)
                coupling[move][ray] = factors[move] * product(move < count_, ray, move);
            for (int ray = 0; ray < count_; ++ray)
                for (int other = 0; other < count_; ++other)
                    absorbed[move][ray] += inverse_[ray][other] * coupling[move][other];
        }
        Matrix<double> curvature(moves, moves);
        std::vector<double> slope(moves), step(moves);
        for (int move = 0; move < moves; ++move) {
            Gain left = std::conj(factors[move]) * heard_[count_ + move];
            for (int ray = 0; ray < count_; ++ray)
                left -= std::conj(coupling[move][ray]) * rays.gains[ray];
            slope[move] = left.real();
            for (int other = 0; other <= move; ++other) {
                Gain value = std::conj(factors[move]) * factors[other] *
                             product((move < count_) + (other < count_), move, other);
                for (int ray = 0; ray < count_; ++ray) // what the gains can do needs no move
                    value -= std::conj(coupling[move][ray]) * absorbed[other][ray];
                curvature[move][other] = curvature[other][move] = value.real();
            }
            curvature[move][move] += noise / (kLongestStep * kLongestStep);
        }
        invert(curvature, moves);
        for (int move = 0; move < moves; ++move) {
            for (int other = 0; other < moves; ++other)
                step[move] += curvature[move][other] * slope[other];
            step[move] = std::clamp(step[move], -kLongestStep, kLongestStep);
        }
        return step;
    }

    Fit moved(const std::vector<double>& step, double share) const {
        std::vector<double> dopplers = rays.dopplers, delays = rays.delays;
        for (int ray = 0; ray < count_; ++ray)
            dopplers[ray] += share * step[ray], delays[ray] += share * step[count_ + ray];
        return Fit(*problem_, energy_, std::move(dopplers), std::move(delays));
    }

    void subtract(Gain* residual) const {
        const int taps = problem_->taps, times = problem_->times.count;
        Matrix<Gain> echoes(2 * count_, taps); // of a tone's real part, and of its imaginary part
        for (int ray = 0; ray < count_; ++ray)
            for (int tap = 0; tap < taps; ++tap)
                echoes[2 * ray + 1][tap] =
                    Gain(0, 1) * (echoes[2 * ray][tap] = rays.gains[ray] * shapes_[tap][ray]);
        kernels().matrix_product({parts_of(tones_[0]), 4 * count_, 1}, parts_of(echoes[0]), times,
                                 2 * count_, 2 * taps, reinterpret_cast<double*>(residual));
        for (std::size_t i = 0; i < std::size_t(times) * taps; ++i)
            residual[i] = problem_->measured[i] - residual[i];
    }

    FittedRays rays;

private:
    // The inner product of two columns of `shapes_`, each times its ray's tone, and time^power.
    Gain product(int power, int first, int second) const {
        const auto column = [this](int shape, bool times_time) {
            return shape - count_ * ((shape >= count_) - times_time);
        };
        return over_time_[column(first, power > 1)][column(second, power > 0)] *
               over_taps_[first][second];
    }

    void draw_rays() {
        const auto &times = problem_->times, &delays = problem_->delays;
        const double largest = problem_->largest_doppler;
        for (int ray = 0; ray < count_; ++ray) {
            // With fmin and fmax, what is no number becomes a limit.
            const double doppler = std::fmin(std::fmax(rays.dopplers[ray], -largest), largest);
            const double row = (rays.delays[ray] - delays.first) / delays.step;
            const double place = std::fmin(std::fmax(row, 2), delays.count - 3);
            rays.dopplers[ray] = doppler, rays.delays[ray] = delays.first + place * delays.step;

            Gain tone = std::polar(1.0, kTurn * doppler * times.first);
            const Gain turn = std::polar(1.0, kTurn * doppler * times.step);
            for (int time = 0; time < times.count; ++time, tone *= turn)
                tones_[time][count_ + ray] =
                    (times.first + time * times.step) * (tones_[time][ray] = tone);

            // The cubic through the four nearest pulses, and its slope.
            const int taps = problem_->taps;
            const double x = place - int(place);
            const double* at = problem_->pulses + std::size_t(place) * taps;
            for (int tap = 0; tap < taps; ++tap, ++at) {
                const double square = (at[-taps] + at[taps]) / 2 - at[0];
                const double cube = (at[2 * taps] - at[-taps]) / 6 + (at[0] - at[taps]) / 2;
                const double line = at[taps] - at[0] - square - cube;
                shapes_[tap][ray] = at[0] + x * (line + x * (square + x * cube));
                shapes_[tap][count_ + ray] = (line + x * (2 * square + 3 * x * cube)) / delays.step;
            }
        }
    }

    void correlate() {
        const int taps = problem_->taps, shapes = 2 * count_;
        const int times = problem_->times.count;
        kernels().matrix_product({shapes_[0], 1, shapes}, shapes_[0], shapes, taps, shapes,
                                 over_taps_[0]);
        over_time_ = inner_products(tones_[0], shapes, tones_[0], shapes, times);
        const auto by_tap = inner_products(tones_[0], shapes, problem_->measured, taps, times);
        for (int ray = 0; ray < count_; ++ray) {
            for (int tap = 0; tap < taps; ++tap) {
                heard_[ray] += by_tap[ray][tap] * shapes_[tap][ray];
                heard_[count_ + ray] += by_tap[count_ + ray][tap] * shapes_[tap][ray];
                heard_[shapes + ray] += by_tap[ray][tap] * shapes_[tap][count_ + ray];
            }
        }
    }

    void solve_gains() {
        for (int ray = 0; ray < count_; ++ray)
            for (int other = 0; other < count_; ++other)
                inverse_[ray][other] = product(0, ray, other) * (ray == other ? 1 + kRidge : 1);
        invert(inverse_, count_);
        rays.gains.assign(count_, 0), rays.worth.resize(count_), rays.misfit = energy_;
        for (int ray = 0; ray < count_; ++ray) {
            Gain& gain = rays.gains[ray];
            for (int other = 0; other < count_; ++other)
                gain += inverse_[ray][other] * heard_[other];
            rays.worth[ray] = std::norm(gain) / inverse_[ray][ray].real();
            rays.misfit -= (std::conj(gain) * heard_[ray]).real() +
                           kRidge * std::norm(gain) * product(0, ray, ray).real();
        }
    }

    const RayProblem* problem_;
    double energy_;
    int count_;
    Matrix<Gain> tones_;       // [time][each ray's tone, and then each one times time]
    Matrix<double> shapes_;    // [tap][each ray's pulse, and then each one's slope]
    Matrix<double> over_taps_; // their inner products
    Matrix<Gain> over_time_;   // the tones' inner products
    Matrix<Gain> inverse_;     // of the rays' inner products
    std::vector<Gain> heard_;  // the measurement's with each ray, with time times it, and its slope
};

} // namespace

FittedRays settle_rays(const RayProblem& problem, std::vector<double> dopplers,
                       std::vector<double> delays, double noise, int most_steps, Gain* residual) {
    double energy = 0;
    for (std::size_t i = 0; i < std::size_t(problem.times.count) * problem.taps; ++i)
        energy += std::norm(problem.measured[i]);
    const int count = dopplers.size();
    Fit fit(problem, energy, std::move(dopplers), std::move(delays));
    for (int steps = 0; steps < most_steps && count; ++steps) {
        const double before = fit.rays.misfit;
        const std::vector<double> step = fit.gauss_newton_step(noise);
        for (const double share : {1.0, 0.25})
            if (Fit tried = fit.moved(step, share); tried.rays.misfit < before) {
                fit = std::move(tried);
                break;
            }
        if (!(fit.rays.misfit <= before - noise * count))
            break;
    }
    fit.subtract(residual);
    return fit.rays;
}

} // namespace otfs_sbl
