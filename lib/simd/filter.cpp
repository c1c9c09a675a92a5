#include "taps.h"

namespace otfs_sbl::OTFS_SBL_ISA {
namespace {

// Terms = 0 reads the count from the table; the usual counts are unrolled.
template <int Terms> void filter_with(const TapTable& table, Planar in, Planar out) {
    constexpr int kVectors = 2;
    const int terms = Terms ? Terms : table.terms;
    for (int block = 0; block < table.blocks; ++block) {
        for (int first = 0; first < kTapBlock; first += kVectors * kLanes) {
            const int at = block * kTapBlock + first;
            Floats time[kVectors];
            Complexes total[kVectors] = {};
            for (int v = 0; v < kVectors; ++v)
                time[v] = block_time(lane_numbers() + float(first + v * kLanes));
            const float* column = table.coefficients + block;
            const std::ptrdiff_t stride = table.stride;
            for (int tap = 0; tap < table.taps; ++tap, column += 2 * terms * stride) {
                Complexes gain[kVectors] = {};
                for (int term = terms - 1; term >= 0; --term) {
                    const Complexes next = {splat(column[2 * term * stride]),
                                            splat(column[(2 * term + 1) * stride])};
                    for (int v = 0; v < kVectors; ++v)
                        gain[v] = term == terms - 1 ? next : gain[v] * time[v] + next;
                }
                for (int v = 0; v < kVectors; ++v)
                    total[v] = total[v] + gain[v] * load(in, at + v * kLanes + table.offsets[tap]);
            }
            for (int v = 0; v < kVectors; ++v)
                store(out, at + v * kLanes, total[v]);
        }
    }
}

} // namespace

void add_path(const TapTable& table, int tap, double gain_re, double gain_im, double omega,
              double origin) {
    Complexes taylor[kMaxTerms];
    Phasor factor = {gain_re, gain_im};
    for (int term = 0; term < table.terms; ++term) {
        taylor[term] = splat(factor);
        factor = factor * Phasor{0, omega * (kTapBlock / 2) / (term + 1)};
    }
    Phasor stride;
    const Complexes lanes = powers(phasor(omega * kTapBlock), stride);
    Phasor centre = phasor(omega * ((kTapBlock - 1) / 2.0 - origin));
    for (int block = 0; block < table.blocks; block += kLanes, centre = centre * stride) {
        const Complexes rotation = lanes * splat(centre);
        for (int term = 0; term < table.terms; ++term) {
            const Planar row = coefficient(table, tap, term);
            store(row, block, multiply_add(rotation, taylor[term], load(row, block)));
        }
    }
}

void filter(const TapTable& table, Planar in, Planar out) {
    switch (table.terms) {
    case 1:
        return filter_with<1>(table, in, out);
    case 2:
        return filter_with<2>(table, in, out);
    case 3:
        return filter_with<3>(table, in, out);
    default:
        return filter_with<0>(table, in, out);
    }
}

// By Parseval, the mean of |H(f)|^4 is the energy of the taps' autocorrelation.
void spectral_moments(const TapTable& table, double moments[2]) {
    const int span = table.offsets[0] - table.offsets[table.taps - 1];
    Scratch scratch;
    Complexes* correlation = take<Complexes>(scratch, span + 1);
    Floats second{}, fourth{};
    for (int block = 0; block < table.blocks; block += kLanes) {
        for (int lag = 0; lag <= span; ++lag)
            correlation[lag] = Complexes{};
        for (int late = 0; late < table.taps; ++late) {
            const Complexes gain = conj(load(coefficient(table, late, 0), block));
            for (int early = 0; early <= late; ++early) {
                Complexes& total = correlation[table.offsets[early] - table.offsets[late]];
                total = multiply_add(gain, load(coefficient(table, early, 0), block), total);
            }
        }
        Floats energy = norm(correlation[0]);
        for (int lag = 1; lag <= span; ++lag)
            energy += 2.f * norm(correlation[lag]);
        const auto inside = lane_numbers() < float(table.blocks - block);
        second += inside ? correlation[0].re : Floats{};
        fourth += inside ? energy : Floats{};
    }
    moments[0] = sum(second) / table.blocks;
    moments[1] = sum(fourth) / table.blocks;
}

} // namespace otfs_sbl::OTFS_SBL_ISA
