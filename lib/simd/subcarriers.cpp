#include "simd.h"

namespace otfs_sbl::OTFS_SBL_ISA {

void subcarrier_precisions(const FadingSymbols& fading, const float* others, float* out) {
    const size_t width = fading.width, cells = fading.symbols * width;
    for (size_t symbol = 0; symbol < size_t(fading.symbols); ++symbol)
        for (size_t column = 0; column < width; column += kLanes) {
            const size_t cell = symbol * width + column;
            const int count = width - column;
            Floats shown{}, unknown{};
            for (size_t instant = 0; instant < size_t(fading.instants); ++instant) {
                const Floats snr = load(fading.snrs + instant * cells + cell, count);
                const Floats kept = load(fading.kept + instant * cells + cell, count);
                const Floats left = kept / (kept + others[symbol] * snr);
                shown += fading.shares[instant] * snr * left;
                unknown += fading.shares[instant] * (kept * left + max(1.f - kept, Floats{}));
            }
            store(out + cell, shown / unknown, count);
        }
}

} // namespace otfs_sbl::OTFS_SBL_ISA
