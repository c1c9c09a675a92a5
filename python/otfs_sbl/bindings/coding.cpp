#include "bindings.h"

namespace otfs_sbl {
namespace {

// A code and the place of each of its bits in a frame, checked once.
class LdpcDecoder {
public:
    LdpcDecoder(const In<std::int32_t>& starts, const In<std::int32_t>& variables,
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

    py::tuple decode(const In<float>& llrs, int max_iterations) const {
        require(llrs.size() == llr_count_, "the LLRs must be one frame long");
        const int codewords = sources_.size() / code_.bits;
        Out<std::uint8_t> message({codewords, code_.message_bits / 8});
        std::uint8_t* bits = message.mutable_data();
        int iterations;
        {
            const Computing computing;
            iterations = kernels().decode_ldpc(code_, llrs.data(), llr_count_, sources_.data(),
                                               codewords, max_iterations, bits);
        }
        return py::make_tuple(message, iterations);
    }

private:
    std::vector<std::int32_t> starts_, variables_, sources_;
    int llr_count_;
    ParityChecks code_;
};

} // namespace

void bind_coding(py::module_& module) {
    module.attr("PUNCTURED") = kPunctured;
    module.attr("SHORTENED") = kShortened;
    py::class_<LdpcDecoder>(module, "LdpcDecoder")
        .def(py::init<In<std::int32_t>, In<std::int32_t>, In<std::int32_t>, int>())
        .def("decode", &LdpcDecoder::decode);
}

} // namespace otfs_sbl
