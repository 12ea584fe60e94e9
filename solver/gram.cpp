#include "solver/gram.h"

#include <algorithm>
#include <array>
#include <bit>
#include <numeric>

#include "codegen/host.h"
#include "codegen/kernel.h"

// Only after inlining and unrolling do the sums of a block stay in registers, of the caller's instruction set.
#define JITFIT_INLINE inline __attribute__((always_inline))
#define JITFIT_UNROLL _Pragma("GCC unroll 32")

namespace jitfit::solver {
namespace {

constexpr std::size_t kLineDoubles = 8;
constexpr std::size_t kFewestTileRows = 64;
constexpr std::size_t kMostTileRows = 256;
constexpr std::size_t kFirstLevelTileDoubles = 2700;
constexpr std::size_t kMostColumnsInFirstLevel = 24;
constexpr std::size_t kMostColumnsWithVectorSums = 48;
/// So many columns stay in the second-level cache while all others meet them.
constexpr std::size_t kPanelColumns = 120;

/// The products of two runs of columns, which are summed together in registers; a triangle if the runs are the same.
struct BlockJob {
    const double* top;
    const double* left;
    std::size_t stride;
    std::size_t steps;
    double* sums;
    std::size_t layers;
    std::size_t layer_stride;
    /// Two input columns to fetch, a few bytes further in each step.
    std::array<const char*, 2> fetch;
    std::size_t fetch_step;
};

using BlockCode = void (*)(const BlockJob&);

struct BlockShape {
    std::size_t height;
    std::size_t width;
    bool triangle;
    bool vector_sums;

    constexpr std::size_t products() const { return triangle ? height * (height + 1) / 2 : height * width; }
};

/// A square of this side leaves registers for its operands: 25 + 6 of 32, or 9 + 4 of 16. A triangle may be one larger.
constexpr std::size_t longest_side(std::size_t lanes) { return lanes == 8 ? 5 : 3; }

template <std::size_t kLanes>
struct VectorOf {
    // NOLINTNEXTLINE(modernize-use-using): g++ drops the attribute from an alias.
    typedef double Type __attribute__((vector_size(kLanes * sizeof(double)), may_alias));
};

template <std::size_t kLanes>
JITFIT_INLINE double lane_total(const typename VectorOf<kLanes>::Type& v) {
    if constexpr (kLanes == 2) {
        return v[0] + v[1];
    } else if constexpr (kLanes == 4) {
        return lane_total<2>(__builtin_shufflevector(v, v, 0, 1) + __builtin_shufflevector(v, v, 2, 3));
    } else {
        return lane_total<4>(__builtin_shufflevector(v, v, 0, 1, 2, 3) + __builtin_shufflevector(v, v, 4, 5, 6, 7));
    }
}

template <std::size_t kLanes, BlockShape kShape>
JITFIT_INLINE void add_block(const BlockJob& job) {
    using Vector = typename VectorOf<kLanes>::Type;
    auto* const kept = reinterpret_cast<Vector*>(job.sums);
    const std::size_t stride = job.stride / kLanes;

    Vector total[kShape.products()];
    JITFIT_UNROLL for (std::size_t k = 0; k < kShape.products(); ++k) total[k] =
        kShape.vector_sums ? kept[k] : Vector{};
    std::size_t fetched = 0;
    _Pragma("GCC unroll 1") for (std::size_t layer = 0; layer < job.layers; ++layer) {
        const auto* top = reinterpret_cast<const Vector*>(job.top + layer * job.layer_stride);
        const auto* left = kShape.triangle ? top : reinterpret_cast<const Vector*>(job.left + layer * job.layer_stride);
        const Vector* const end = top + job.steps;
        _Pragma("GCC unroll 1") do {
            for (const char* input : job.fetch) __builtin_prefetch(input + fetched, 0, 2);
            fetched += job.fetch_step;
            Vector across[kShape.width];
            JITFIT_UNROLL for (std::size_t j = 0; j < kShape.width; ++j) across[j] = left[j * stride];
            JITFIT_UNROLL for (std::size_t i = 0; i < kShape.height; ++i) {
                const Vector down = top[i * stride];
                const std::size_t first = kShape.triangle ? i * (i + 1) / 2 : i * kShape.width;
                JITFIT_UNROLL for (std::size_t j = 0; j < kShape.width; ++j) {
                    if (!kShape.triangle || j <= i) total[first + j] += down * across[j];
                }
            }
            ++left;
        }
        while (++top != end);
    }

    JITFIT_UNROLL for (std::size_t k = 0; k < kShape.products(); ++k) {
        if constexpr (kShape.vector_sums) {
            kept[k] = total[k];
        } else {
            job.sums[k] += lane_total<kLanes>(total[k]);
        }
    }
}

template <std::size_t kLanes, BlockShape kShape>
struct BlockFor {
    static void add(const BlockJob& job) { add_block<kLanes, kShape>(job); }
};

#ifdef __x86_64__
template <BlockShape kShape>
struct BlockFor<4, kShape> {
    __attribute__((target("avx2,fma"))) static void add(const BlockJob& job) { add_block<4, kShape>(job); }
};

template <BlockShape kShape>
struct BlockFor<8, kShape> {
    __attribute__((target("avx512f,avx512vl,fma"))) static void add(const BlockJob& job) { add_block<8, kShape>(job); }
};
#endif

/// Runs of columns differ in length by at most one, and where there are several, each is over half the longest side.
template <std::size_t kLanes, bool kVectorSums, std::size_t kSide = longest_side(kLanes) + 1>
BlockCode code_of_width(const BlockShape& shape) {
    if constexpr (kSide > 1) {
        if (shape.height < kSide && shape.width < kSide) return code_of_width<kLanes, kVectorSums, kSide - 1>(shape);
    }
    if constexpr (kSide <= longest_side(kLanes) && 2 * kSide > longest_side(kLanes)) {
        if (shape.height < kSide) return BlockFor<kLanes, BlockShape{kSide - 1, kSide, false, kVectorSums}>::add;
        if (shape.width < kSide) return BlockFor<kLanes, BlockShape{kSide, kSide - 1, false, kVectorSums}>::add;
        if (!shape.triangle) return BlockFor<kLanes, BlockShape{kSide, kSide, false, kVectorSums}>::add;
    }
    return BlockFor<kLanes, BlockShape{kSide, kSide, true, kVectorSums}>::add;
}

BlockCode code_of(const BlockShape& shape, std::size_t lanes) {
    if (lanes == 8) return shape.vector_sums ? code_of_width<8, true>(shape) : code_of_width<8, false>(shape);
    if (lanes == 4) return shape.vector_sums ? code_of_width<4, true>(shape) : code_of_width<4, false>(shape);
    return shape.vector_sums ? code_of_width<2, true>(shape) : code_of_width<2, false>(shape);
}

/// Gives the job the first of `inputs` to fetch, and fetches at once those that it has no room for.
void assign_fetches(BlockJob& job, std::span<const double* const> inputs, const Prefetch& next) {
    job.fetch.fill(reinterpret_cast<const char*>(job.top));
    for (std::size_t j = 0; j < inputs.size(); ++j) {
        const double* rows = inputs[j] + next.first;
        if (j < job.fetch.size()) {
            job.fetch[j] = reinterpret_cast<const char*>(rows);
        } else {
            for (std::size_t i = 0; i < next.count; i += kLineDoubles) __builtin_prefetch(rows + i, 0, 2);
        }
    }
}

}  // namespace

struct GramSums::Block {
    std::size_t top;
    std::size_t left;
    BlockShape shape;
    BlockCode add;
};

TileShape tile_shape(std::size_t columns, std::size_t equations) {
    // A tile that cannot stay in the first level beside its sums is made long instead, so that sums move less often.
    const std::size_t fitting = kFirstLevelTileDoubles / std::max<std::size_t>(columns * equations, 1);
    const bool stays = columns <= kMostColumnsInFirstLevel && fitting >= kFewestTileRows;
    const std::size_t rows =
        stays ? std::min(fitting / codegen::kPadRows * codegen::kPadRows, kMostTileRows) : kMostTileRows;
    // An odd number of lines spreads the columns over all sets of the cache.
    return {rows, rows + kLineDoubles};
}

GramSums::GramSums(std::size_t columns, int lanes)
    : lanes_(codegen::Target(lanes).register_lanes),
      kept_(columns <= kMostColumnsWithVectorSums ? lanes_ : 1),
      sums_(columns * (columns + 1) / 2 * kept_) {
    std::ranges::fill(sums_.span(), 0.0);
    const std::size_t side = longest_side(lanes_);
    const std::size_t runs = columns == side + 1 ? 1 : (columns + side - 1) / side;
    const auto start = [&](std::size_t run) { return run * columns / runs; };
    const std::size_t panel_runs = kPanelColumns / side;
    for (std::size_t panel = 0; panel < runs; panel += panel_runs) {
        for (std::size_t i = panel; i < runs; ++i) {
            for (std::size_t j = panel; j <= i && j < panel + panel_runs; ++j) {
                const BlockShape shape{start(i + 1) - start(i), start(j + 1) - start(j), i == j, kept_ > 1};
                blocks_.push_back({start(i), start(j), shape, code_of(shape, lanes_)});
            }
        }
    }
}

GramSums::GramSums(GramSums&& other) noexcept = default;
GramSums& GramSums::operator=(GramSums&& other) noexcept = default;
GramSums::~GramSums() = default;

void GramSums::add(const double* tile, std::size_t stride, std::size_t rows, const Prefetch& next,
                   const TileLayers& layers) {
    if (rows == 0 || layers.count == 0) return;
    const std::size_t steps = (rows + lanes_ - 1) >> std::countr_zero(lanes_);
    BlockJob job{.stride = stride,
                 .steps = steps,
                 .sums = sums_.data(),
                 .layers = layers.count,
                 .layer_stride = layers.spacing * stride,
                 .fetch_step = next.count * sizeof(double) / (steps * layers.count)};
    // Each block takes its share of the inputs, so that memory is busy all the time.
    const std::size_t inputs = next.count == 0 ? 0 : next.columns;
    const double* const* input = next.inputs;
    std::size_t owed = blocks_.size() - 1;
    for (const Block& block : blocks_) {
        std::size_t share = 0;
        for (owed += inputs; owed >= blocks_.size(); owed -= blocks_.size()) ++share;
        job.top = tile + block.top * stride;
        job.left = tile + block.left * stride;
        assign_fetches(job, {input, share}, next);
        block.add(job);
        input += share;
        job.sums += block.shape.products() * kept_;
    }
}

void GramSums::finish(double* lower_triangle) {
    const double* sum = sums_.data();
    for (const Block& block : blocks_) {
        for (std::size_t i = block.top; i < block.top + block.shape.height; ++i) {
            for (std::size_t j = block.left; j < block.left + block.shape.width && j <= i; ++j, sum += kept_) {
                lower_triangle[i * (i + 1) / 2 + j] = std::accumulate(sum, sum + kept_, 0.0);
            }
        }
    }
    std::ranges::fill(sums_.span(), 0.0);
}

}  // namespace jitfit::solver
