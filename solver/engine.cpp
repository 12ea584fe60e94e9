#include "solver/engine.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cstring>

namespace jitfit::solver {
namespace {

constexpr std::size_t kChunkRows = 16'384;
// Wide sums get longer chunks, so that all chunks' sums together stay within this many doubles.
constexpr std::size_t kSumsBudget = std::size_t{1} << 21;
constexpr std::size_t kFewestChunks = 8;

// The total weight, and the weighted sums of x - origin and its square.
template <bool Masked, bool Weighted>
void add_moments(const double* x, const Selection& rows, double origin, double* sums) {
    constexpr std::size_t kChains = 4;
    std::array<double, kChains> weight{};
    std::array<double, kChains> linear{};
    std::array<double, kChains> squares{};
    const auto add = [&](std::size_t row, std::size_t chain) {
        // Cleared by its bits, since an unselected row may hold a NaN and a branch would often be mispredicted.
        const std::uint64_t keep = Masked ? -static_cast<std::uint64_t>(rows.mask[row]) : ~std::uint64_t{0};
        const auto kept = [&](double value) {
            return std::bit_cast<double>(std::bit_cast<std::uint64_t>(value) & keep);
        };
        const double w = kept(Weighted ? rows.weights[row] : 1);
        const double deviation = kept(x[row] - origin);
        weight[chain] += w;
        linear[chain] += w * deviation;
        squares[chain] += w * deviation * deviation;
    };
    const std::size_t end = rows.first + rows.count;
    std::size_t row = rows.first;
    for (; row + kChains <= end; row += kChains) {
        __builtin_prefetch(x + row + 256);
#pragma GCC unroll 4
        for (std::size_t chain = 0; chain < kChains; ++chain) add(row + chain, chain);
    }
    for (std::size_t chain = 0; chain < kChains; ++chain) {
        if (row + chain < end) add(row + chain, chain);
        sums[0] += weight[chain];
        sums[1] += linear[chain];
        sums[2] += squares[chain];
    }
}

Moments moments_about(double origin, const Engine& engine, const double* column, const Selection& rows) {
    const auto add = rows.mask != nullptr
                         ? (rows.weights != nullptr ? add_moments<true, true> : add_moments<true, false>)
                         : (rows.weights != nullptr ? add_moments<false, true> : add_moments<false, false>);
    Engine uncounted = engine;
    uncounted.rows_evaluated = nullptr;
    const std::vector<double> sums =
        sum_over_rows(uncounted, rows, 3, [&](std::size_t first, std::size_t count, double* out) {
            add(column, {first, count, rows.mask, rows.weights}, origin, out);
        });
    const double shift = sums[1] / sums[0];
    return {.weight = sums[0], .mean = origin + shift, .centred_squares = std::max(0.0, sums[2] - shift * sums[1])};
}

}  // namespace

void Engine::for_each(std::size_t pieces, const std::function<void(std::size_t)>& work) const {
    if (workers != nullptr) return workers->for_each(pieces, work);
    for (std::size_t piece = 0; piece < pieces; ++piece) work(piece);
}

std::size_t Selection::size() const {
    if (mask == nullptr) return count;
    std::size_t selected = 0;
    std::size_t i = 0;
    for (std::uint64_t word = 0; i + sizeof word <= count; i += sizeof word) {
        std::memcpy(&word, mask + first + i, sizeof word);
        selected += word * 0x0101'0101'0101'0101 >> 56;  // adds the eight bytes
    }
    for (; i < count; ++i) selected += mask[first + i];
    return selected;
}

std::vector<double> sum_over_rows(const Engine& engine, const Selection& rows, std::size_t width, const ChunkSum& sum) {
    if (engine.checkpoint) engine.checkpoint();
    if (engine.rows_evaluated != nullptr) engine.rows_evaluated->fetch_add(rows.count, std::memory_order_relaxed);

    std::vector<double> sums(width);
    if (rows.count <= kChunkRows) {
        if (rows.count > 0) sum(rows.first, rows.count, sums.data());
    } else {
        const std::size_t most_chunks = std::max(kFewestChunks, kSumsBudget / std::max<std::size_t>(width, 1));
        const std::size_t chunk_rows = (rows.count / (kChunkRows * most_chunks) + 1) * kChunkRows;
        const std::size_t chunks = (rows.count + chunk_rows - 1) / chunk_rows;
        sums.resize(chunks * width);
        engine.for_each(chunks, [&](std::size_t chunk) {
            // Summed apart, since neighbouring chunks' sums share cache lines.
            std::vector<double> own(width);
            const std::size_t offset = chunk * chunk_rows;
            sum(rows.first + offset, std::min(chunk_rows, rows.count - offset), own.data());
            std::ranges::copy(own, sums.data() + chunk * width);
        });
        for (std::size_t chunk = 1; chunk < chunks; ++chunk) {
            for (std::size_t j = 0; j < width; ++j) sums[j] += sums[chunk * width + j];
        }
        sums.resize(width);
    }
    if (engine.add_across_shards) engine.add_across_shards(sums);
    return sums;
}

Moments moments_of(const Engine& engine, const double* column, const Selection& rows) {
    // Any value of the sample is near enough to the mean for one pass to do, unless it is a far outlier.
    std::size_t row = rows.first;
    while (row < rows.first + rows.count && !rows.has(row)) ++row;
    const double origin = engine.add_across_shards || row == rows.first + rows.count ? 0 : column[row];
    const Moments first = moments_about(origin, engine, column, rows);
    const double distance = first.mean - origin;
    if (!(first.weight * distance * distance > 1e3 * first.centred_squares)) return first;
    return moments_about(first.mean, engine, column, rows);
}

}  // namespace jitfit::solver
