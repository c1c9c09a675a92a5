#include "otfs_sbl/kernels.h"

#include <atomic>
#include <vector>

namespace otfs_sbl {

namespace portable {
extern const Kernels table;
}
namespace avx2 {
extern const Kernels table;
}
namespace avx512 {
extern const Kernels table;
}

namespace {

std::vector<const Kernels*> detect() {
    std::vector<const Kernels*> tables{&portable::table};
#ifdef OTFS_SBL_X86
    __builtin_cpu_init();
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma"))
        return tables;
    tables.push_back(&avx2::table);
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw") &&
        __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl"))
        tables.push_back(&avx512::table);
#endif
    return tables;
}

const std::vector<const Kernels*> runnable = detect();
std::atomic<const Kernels*> active{runnable.back()};

} // namespace

const Kernels& kernels() {
    return *active.load(std::memory_order_relaxed);
}

const Kernels* runnable_kernels(int index) {
    return index < static_cast<int>(runnable.size()) ? runnable[index] : nullptr;
}

void use_kernels(const Kernels& table) {
    active = &table;
}

} // namespace otfs_sbl
