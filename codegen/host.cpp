#include "codegen/host.h"

#include <algorithm>
#include <stdexcept>
#include <string>

namespace jitfit::codegen {

int host_lanes() {
#ifdef __x86_64__
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl") &&
        __builtin_cpu_supports("avx512bw")) {
        return 8;
    }
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) return 4;
#endif
    return 2;
}

Target::Target(int wanted) : lanes(wanted == 0 ? host_lanes() : wanted), register_lanes(std::min(lanes, host_lanes())) {
    if (lanes != 2 && lanes != 4 && lanes != 8) {
        throw std::invalid_argument("a vector has 2, 4 or 8 lanes, not " + std::to_string(lanes));
    }
}

bool Target::has_fma() const {
#ifdef __aarch64__
    return true;
#else
    return register_lanes >= 4;
#endif
}

}  // namespace jitfit::codegen
