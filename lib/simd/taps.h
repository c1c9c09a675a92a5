#pragma once

#include "simd.h"

namespace otfs_sbl::OTFS_SBL_ISA {

// One polynomial coefficient of one tap, indexed by block.
inline Planar coefficient(const TapTable& table, int tap, int term) {
    float* re = table.coefficients + (size_t(tap) * table.terms + term) * 2 * table.stride;
    return {re, re + table.stride};
}

// The polynomials' argument at a position within a block.
template <class T> inline T block_time(T position) {
    return (position - (kTapBlock - 1) / 2.f) * (2.f / kTapBlock);
}

} // namespace otfs_sbl::OTFS_SBL_ISA
