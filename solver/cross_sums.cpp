#include "solver/cross_sums.h"

#include <algorithm>
#include <array>
#include <numeric>
#include <utility>

#include "codegen/host.h"
#include "solver/buffer.h"

namespace jitfit::solver {
namespace {

// Up to this many sums keep a whole vector each between tiles, and still fit in the cache.
constexpr std::size_t kMostVectorSums = 2500;

/// A square of this side leaves registers for its operands.
constexpr std::size_t patch_side(std::size_t lanes) { return lanes == 8 ? 4 : 3; }

struct PatchJob {
    const double* top;
    const double* left;
    const double* weight;
    std::size_t stride;
    std::size_t rows;
    double* sums;
    std::size_t pitch;
    bool vector_sums;
};

using PatchCode = void (*)(const PatchJob&);

// Inlined, so that it is compiled for its caller's instruction set, and unrolled, so that the sums stay in registers.
template <std::size_t kLanes, std::size_t kHeight, std::size_t kWidth>
inline __attribute__((always_inline)) void add_patch(const PatchJob& job) {
    // NOLINTNEXTLINE(modernize-use-using): g++ drops the attribute from an alias.
    typedef double Vector __attribute__((vector_size(kLanes * sizeof(double)), may_alias));
    const auto* top = reinterpret_cast<const Vector*>(job.top);
    const auto* left = reinterpret_cast<const Vector*>(job.left);
    const auto* weight = reinterpret_cast<const Vector*>(job.weight);
    const std::size_t stride = job.stride / kLanes;

    Vector total[kHeight * kWidth] = {};
    for (std::size_t step = 0; step < job.rows / kLanes; ++step) {
        Vector weighted[kWidth];
#pragma GCC unroll 4
        for (std::size_t j = 0; j < kWidth; ++j) weighted[j] = weight[step] * left[j * stride + step];
#pragma GCC unroll 16
        for (std::size_t k = 0; k < kHeight * kWidth; ++k)
            total[k] += top[k / kWidth * stride + step] * weighted[k % kWidth];
    }
#pragma GCC unroll 16
    for (std::size_t k = 0; k < kHeight * kWidth; ++k) {
        const std::size_t place = k / kWidth * job.pitch + k % kWidth;
        if (job.vector_sums) {
            reinterpret_cast<Vector*>(job.sums)[place] += total[k];
            continue;
        }
        double sum = 0;
#pragma GCC unroll 8
        for (std::size_t lane = 0; lane < kLanes; ++lane) sum += total[k][lane];
        job.sums[place] += sum;
    }
}

template <std::size_t kLanes, std::size_t kHeight, std::size_t kWidth>
struct PatchFor {
    static void add(const PatchJob& job) { add_patch<kLanes, kHeight, kWidth>(job); }
};

#ifdef __x86_64__
template <std::size_t kHeight, std::size_t kWidth>
struct PatchFor<4, kHeight, kWidth> {
    __attribute__((target("avx2,fma"))) static void add(const PatchJob& job) { add_patch<4, kHeight, kWidth>(job); }
};

template <std::size_t kHeight, std::size_t kWidth>
struct PatchFor<8, kHeight, kWidth> {
    __attribute__((target("avx512f,avx512vl,fma"))) static void add(const PatchJob& job) {
        add_patch<8, kHeight, kWidth>(job);
    }
};
#endif

template <std::size_t kLanes, std::size_t kSide = patch_side(kLanes)>
PatchCode patch_code(const CrossProduct& part) {
    static constexpr auto kCodes = []<std::size_t... kShape>(std::index_sequence<kShape...>) {
        return std::array<PatchCode, kSide * kSide>{PatchFor<kLanes, kShape / kSide + 1, kShape % kSide + 1>::add...};
    }(std::make_index_sequence<kSide * kSide>());
    return kCodes[(part.top.count - 1) * kSide + part.left.count - 1];
}

void fetch_rows(const double* column, std::size_t first, std::size_t count) {
    for (std::size_t i = 0; i < count; i += 8) __builtin_prefetch(column + first + i, 0, 2);
}

}  // namespace

CrossSums::CrossSums(std::span<const CrossProduct> products, int lanes)
    : lanes_(codegen::Target(lanes).register_lanes) {
    const std::size_t side = patch_side(lanes_);
    for (const auto& [top, left, weight] : products) {
        for (std::size_t i = 0; i < top.count; i += side) {
            for (std::size_t j = 0; j < left.count && (top != left || j <= i); j += side) {
                const ColumnRun down{top.first + i, std::min(side, top.count - i)};
                const ColumnRun across{left.first + j, std::min(side, left.count - j)};
                patches_.push_back({{down, across, weight}, size_ + i * left.count + j, left.count});
            }
        }
        size_ += top.count * left.count;
    }
}

void CrossSums::add(const TileSource& source, std::size_t first, std::size_t count, double* sums,
                    const Fill& also) const {
    const bool vector_sums = size_ <= kMostVectorSums;
    const Buffer vectors(vector_sums ? size_ * lanes_ : 0);
    std::ranges::fill(vectors.span(), 0.0);
    const auto code_of = lanes_ == 8 ? patch_code<8> : lanes_ == 4 ? patch_code<4> : patch_code<2>;

    for_each_tile(source, first, count, [&](const Tile& tile) {
        const std::size_t next = tile.first + tile.count;
        std::size_t fetched = 0;
        for (std::size_t p = 0; p < patches_.size(); ++p) {
            // Each patch fetches its share of the next tile's inputs, so that memory is busy all the time.
            for (; fetched * patches_.size() < (p + 1) * source.inputs.size(); ++fetched)
                fetch_rows(source.inputs[fetched], next, std::min(tile.count, first + count - next));
            const auto& [part, offset, pitch] = patches_[p];
            code_of(part)({tile.column(part.top.first), tile.column(part.left.first), tile.column(part.weight),
                           tile.stride, tile.padded(), vector_sums ? &vectors[offset * lanes_] : sums + offset, pitch,
                           vector_sums});
        }
        if (also) also(tile);
    });
    for (std::size_t k = 0; k < size_ && vector_sums; ++k)
        sums[k] += std::accumulate(&vectors[k * lanes_], &vectors[k * lanes_] + lanes_, 0.0);
}

}  // namespace jitfit::solver
