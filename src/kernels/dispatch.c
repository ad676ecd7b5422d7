/* Chooses the kernels by what the CPU and the operating system support. */
#include "kernels/loops.h"

const char *isa_name(Isa isa) {
    static const char *const NAMES[ISA_COUNT] = {"auto", "avx512", "avx2", "portable"};
    return NAMES[isa];
}

const Kernels *kernels_for(Isa isa) {
#if defined(__x86_64__)
    const bool has_avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi") &&
                          __builtin_cpu_supports("bmi2");
    const bool has_avx512 =
        has_avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw") &&
        __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl");
    if (has_avx512 && (isa == ISA_AUTO || isa == ISA_AVX512)) return &AVX512_KERNELS;
    if (has_avx2 && (isa == ISA_AUTO || isa == ISA_AVX2)) return &AVX2_KERNELS;
#endif
    return isa == ISA_AUTO || isa == ISA_PORTABLE ? &PORTABLE_KERNELS : NULL;
}
