#include "bindings.h"

#include <memory>
#include <utility>

namespace otfs_sbl {
namespace {

// A code and the place of each of its bits in a frame, checked once.
class LdpcCode {
public:
    LdpcCode(const In<std::int32_t>& starts, const In<std::int32_t>& variables,
             const In<std::int32_t>& sources, int llr_count)
        : starts_(starts.data(), starts.data() + starts.size()),
          variables_(variables.data(), variables.data() + variables.size()),
          sources_(sources.data(), sources.data() + sources.size()), llr_count_(llr_count) {
        require(sources.ndim() == 2, "sources must be bits by codewords");
        const int checks = size_of(starts) - 1, bits = sources.shape(0);
        require(checks > 0 && checks < bits && starts_[0] == 0 &&
                    starts_.back() == variables.size(),
                "the checks do not match their edges");
        for (int check = 0; check < checks; ++check)
            require(starts_[check + 1] > starts_[check] &&
                        starts_[check + 1] - starts_[check] <= kMaxCheckDegree,
                    "a check has too many or too few bits");
        for (const int variable : variables_)
            require(variable >= 0 && variable < bits, "a check names a bit outside the code");
        for (const int source : sources_)
            require(source >= kShortened && source < llr_count, "a bit lies outside the frame");
        code_ = {checks, bits, bits - checks, starts_.data(), variables_.data()};
    }

    // Without its memory.
    FrameWords words() const {
        return {code_, sources_.data(), int(sources_.size()) / code_.bits, llr_count_, {}, {}};
    }

private:
    std::vector<std::int32_t> starts_, variables_, sources_;
    int llr_count_;
    ParityChecks code_;
};

// One frame's decoding, which can go on with better LLRs.
class LdpcDecoder {
public:
    explicit LdpcDecoder(const LdpcCode& code) : words_(code.words()), passed_(words_.codewords) {
        const std::size_t batches = (words_.codewords + kLdpcBatch - 1) / kLdpcBatch;
        const std::size_t each = 2 * words_.code.bits + words_.code.starts[words_.code.checks];
        memory_.reset(new Lanes[batches * each]);
        words_.memory = memory_[0].values;
        words_.passed = passed_.data();
    }

    py::tuple decode(const In<float>& llrs, int max_iterations) {
        require(llrs.size() == words_.llr_count, "the LLRs must be one frame long");
        Out<std::uint8_t> message({words_.codewords, words_.code.message_bits / 8});
        std::uint8_t* bytes = message.mutable_data();
        int iterations;
        {
            const Computing computing;
            const bool fresh = !std::exchange(started_, true);
            iterations = decode_(words_, llrs.data(), fresh, max_iterations, bytes);
        }
        return py::make_tuple(message, iterations, std::count(passed_.begin(), passed_.end(), 0));
    }

    py::object extrinsic() const {
        require(started_, "nothing has been decoded yet");
        Out<float> llrs(words_.llr_count - kShortened);
        float* values = llrs.mutable_data() - kShortened;
        {
            const Computing computing;
            extrinsic_(words_, values);
        }
        return llrs[py::slice(-kShortened, llrs.size(), 1)];
    }

private:
    struct alignas(2 * kLdpcBatch) Lanes {
        std::int16_t values[kLdpcBatch];
    };

    FrameWords words_;
    std::vector<std::uint8_t> passed_;
    std::unique_ptr<Lanes[]> memory_;
    // The memory's layout is these kernels' own.
    decode_ldpc_fn* decode_ = kernels().decode_ldpc;
    ldpc_extrinsic_fn* extrinsic_ = kernels().ldpc_extrinsic;
    bool started_ = false;
};

// For each column of chips, the best first-order Reed-Muller word: the Walsh function that fits
// most, plus the length if it fits inverted.
std::vector<int> nearest_words(const In<float>& chips) {
    require(chips.ndim() == 2 && __builtin_popcount(chips.shape(0)) == 1 && size_of(chips) > 0,
            "a word's length must be a power of two");
    const int length = chips.shape(0), words = chips.shape(1);
    std::vector<float> sums(chips.data(), chips.data() + chips.size());
    for (int half = words; half < length * words; half *= 2)
        for (int first = 0; first < length * words; first += 2 * half)
            for (int i = first; i < first + half; ++i)
                sums[i + half] = std::exchange(sums[i], sums[i] + sums[i + half]) - sums[i + half];
    std::vector<int> best(words);
    for (int word = 0; word < words; ++word) {
        int row = 0;
        for (int other = 1; other < length; ++other)
            if (std::abs(sums[other * words + word]) > std::abs(sums[row * words + word]))
                row = other;
        best[word] = row + length * (sums[row * words + word] < 0);
    }
    return best;
}

} // namespace

void bind_coding(py::module_& module) {
    module.attr("PUNCTURED") = kPunctured;
    module.attr("SHORTENED") = kShortened;
    module.def("nearest_words", nearest_words);
    py::class_<LdpcCode>(module, "LdpcCode")
        .def(py::init<In<std::int32_t>, In<std::int32_t>, In<std::int32_t>, int>());
    py::class_<LdpcDecoder>(module, "LdpcDecoder")
        .def(py::init<const LdpcCode&>(), py::keep_alive<1, 2>())
        .def("decode", &LdpcDecoder::decode)
        .def("extrinsic", &LdpcDecoder::extrinsic);
}

} // namespace otfs_sbl
