#include "simd.h"

#define OTFS_SBL_QUOTE(text) #text
#define OTFS_SBL_NAME(macro) OTFS_SBL_QUOTE(macro)
#define OTFS_SBL_ENTRY(name) name,

namespace otfs_sbl::OTFS_SBL_ISA {

extern const Kernels table = {OTFS_SBL_NAME(OTFS_SBL_ISA), OTFS_SBL_KERNELS(OTFS_SBL_ENTRY)};

} // namespace otfs_sbl::OTFS_SBL_ISA
