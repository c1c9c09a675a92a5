// Each lane decodes its own codeword, so any parity-check matrix vectorises without shuffles.
#include "simd.h"

namespace otfs_sbl::OTFS_SBL_ISA {
namespace {

// A frame holds about a dozen codewords, so more than 16 lanes would idle.
constexpr int kWords = kLanes >= 8 ? 16 : 8;
using Beliefs = std::int16_t __attribute__((vector_size(2 * kWords)));

// Fixed point: a bit's total, its input plus at most 12 messages, stays within 16 bits.
constexpr float kStepsPerLlr = 16;
constexpr float kLargestInput = 511;
constexpr std::int16_t kCertain = 2047;

void load_beliefs(const ParityChecks& code, const float* llrs, const std::int32_t* sources,
                  int words, Beliefs* totals, float* gathered) {
    for (int bit = 0; bit < code.bits; ++bit)
        totals[bit] = Beliefs{} + kCertain;
    auto* lanes = reinterpret_cast<std::int16_t*>(totals);
    for (int word = 0; word < words; ++word, sources += code.bits) {
        for (int bit = 0; bit < code.bits; ++bit)
            gathered[bit] = sources[bit] >= 0 ? llrs[sources[bit]] : 0;
        for (int bit = 0; bit < code.bits; bit += kLanes) {
            const Floats scaled = load(gathered + bit) * kStepsPerLlr;
            store(gathered + bit, min(max(scaled, splat(-kLargestInput)), splat(kLargestInput)));
        }
        for (int bit = 0; bit < code.bits; ++bit)
            if (sources[bit] != kShortened)
                lanes[bit * kWords + word] = static_cast<std::int16_t>(gathered[bit]);
    }
}

bool satisfied(const ParityChecks& code, const Beliefs* totals) {
    constexpr int kChecksPerLook = 32;
    for (int first = 0; first < code.checks; first += kChecksPerLook) {
        Beliefs failed{};
        for (int check = first; check < min(code.checks, first + kChecksPerLook); ++check) {
            Beliefs parity{};
            for (int edge = code.starts[check]; edge < code.starts[check + 1]; ++edge)
                parity ^= totals[code.variables[edge]];
            failed |= parity;
        }
        for (int word = 0; word < kWords; ++word)
            if (failed[word] < 0)
                return false;
    }
    return true;
}

// Min-sum overstates a check's confidence; 13/16 of it decodes best.
inline Beliefs normalised(Beliefs size) {
    return (size * 13 + 8) >> 4;
}

void iterate(const ParityChecks& code, Beliefs* totals, Beliefs* messages) {
    for (int check = 0; check < code.checks; ++check) {
        const int degree = code.starts[check + 1] - code.starts[check];
        const std::int32_t* variables = code.variables + code.starts[check];
        Beliefs incoming[kMaxCheckDegree], parity{};
        Beliefs least = Beliefs{} + kCertain, second = least;
        for (int i = 0; i < degree; ++i) {
            const Beliefs value = incoming[i] = totals[variables[i]] - messages[i];
            const Beliefs size = max(value, -value);
            second = min(second, max(least, size));
            least = min(least, size);
            parity ^= value;
        }
        const Beliefs for_others = normalised(least), for_least = normalised(second);
        for (int i = 0; i < degree; ++i) {
            const Beliefs value = incoming[i];
            const Beliefs size = max(value, -value) == least ? for_least : for_others;
            const Beliefs sign = (parity ^ value) >> 15;
            messages[i] = (size ^ sign) - sign;
            totals[variables[i]] = value + messages[i];
        }
        messages += degree;
    }
}

} // namespace

int decode_ldpc(const ParityChecks& code, const float* llrs, const std::int32_t* sources,
                int codewords, int max_iterations, std::uint8_t* message) {
    const size_t edges = code.starts[code.checks];
    Scratch scratch;
    Beliefs* totals = take<Beliefs>(scratch, code.bits);
    Beliefs* messages = take<Beliefs>(scratch, edges);
    float* gathered = scratch.zeros(round_up(code.bits, kLanes));
    int most = 0;
    bool decoded = true;
    for (int first = 0; first < codewords; first += kWords) {
        const int words = min(kWords, codewords - first);
        load_beliefs(code, llrs, sources + size_t(first) * code.bits, words, totals, gathered);
        __builtin_memset(messages, 0, edges * sizeof(Beliefs));
        int iterations = 0;
        bool done;
        while (!(done = satisfied(code, totals)) && iterations < max_iterations) {
            iterate(code, totals, messages);
            ++iterations;
        }
        most = max(most, iterations);
        decoded &= done;
        const int message_bits = code.message_bits;
        for (int word = 0; word < words; ++word)
            for (int bit = 0; bit < message_bits; ++bit)
                *message++ = totals[bit][word] < 0;
    }
    return decoded ? most : -1;
}

} // namespace otfs_sbl::OTFS_SBL_ISA
