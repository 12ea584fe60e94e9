#include "solver/fitting/subsample.h"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <numeric>

#include "solver/buffer.h"

namespace jitfit::solver {
namespace {

struct Run {
    std::size_t first;
    std::size_t count;
};

struct RowCopy {
    Buffer values;
    std::vector<std::uint8_t> mask;
};

void append_row(std::vector<Run>& runs, std::size_t row) {
    if (!runs.empty() && runs.back().first + runs.back().count == row)
        ++runs.back().count;
    else
        runs.push_back({row, 1});
}

// The first `most` selected rows from `first` up to `end`.
void append_selected(std::vector<Run>& runs, const Selection& rows, std::size_t first, std::size_t end,
                     std::size_t most) {
    if (rows.mask == nullptr) return runs.push_back({first, std::min(most, end - first)});
    for (const std::uint8_t* next = rows.mask + first; most-- > 0; ++next) {
        next = static_cast<const std::uint8_t*>(std::memchr(next, 1, rows.mask + end - next));
        if (next == nullptr) return;
        append_row(runs, next - rows.mask);
    }
}

Rows gathered(const Engine& engine, const Rows& rows, std::span<const Run> runs) {
    std::size_t count = 0;
    for (const Run& run : runs) count += run.count;
    // An odd number of cache lines keeps the columns in different sets.
    const std::size_t stride = ((count + 7) / 8 | 1) * 8;
    const auto copy = std::make_shared<RowCopy>(RowCopy{Buffer(stride * rows.inputs.size()), {}});
    std::vector<const double*> columns(rows.inputs.size());
    engine.for_each(columns.size(), [&](std::size_t j) {
        double* out = copy->values.data() + j * stride;
        columns[j] = out;
        for (std::size_t i = 0; i < runs.size(); ++i) {
            __builtin_prefetch(rows.inputs[j] + runs[std::min(i + 4, runs.size() - 1)].first);
            out = std::copy_n(rows.inputs[j] + runs[i].first, runs[i].count, out);
        }
    });
    Selection selection{.count = count};
    if (rows.selection.mask != nullptr) {
        copy->mask.assign(count + 1, 1);
        selection.mask = copy->mask.data();
    }
    if (rows.selection.weights != nullptr) {
        selection.weights = columns.back();
        columns.pop_back();
    }
    Rows result = rows_of(engine, std::move(columns), selection);
    result.owner = copy;
    return result;
}

std::uint64_t scrambled(std::uint64_t bits) {
    for (int round = 0; round < 3; ++round) bits = (bits ^ bits >> 29) * 0x9e37'79b9'7f4a'7c15 + 1;
    return bits >> 16;
}

// The row after the next `count` selected ones.
std::size_t skip_selected(const Selection& rows, std::size_t row, std::size_t count) {
    if (rows.mask == nullptr) return row + count;
    // So many rows hold at most so many selected ones, so this never goes too far.
    while (count > 0) {
        const std::size_t passed = Selection{row, count, rows.mask}.size();
        row += count;
        count -= passed;
    }
    return row;
}

// Short runs at even distances among the selected rows of all shards, so they do not depend on where shards end.
std::vector<Run> spread_runs(const Engine& engine, const Rows& rows, double wanted) {
    const Selection& all = rows.selection;
    const auto total = static_cast<std::size_t>(rows.used);
    std::vector<double> sizes(engine.shards);
    sizes[engine.shard] = engine.add_across_shards ? static_cast<double>(all.size()) : rows.used;
    if (engine.add_across_shards) engine.add_across_shards(sizes);
    auto passed = static_cast<std::size_t>(std::accumulate(sizes.data(), &sizes[engine.shard], 0.0));
    const std::size_t last = passed + static_cast<std::size_t>(sizes[engine.shard]);

    const auto length = static_cast<std::size_t>(std::clamp(wanted / 512, 1.0, 128.0));
    const auto pieces = static_cast<std::size_t>(std::ceil(wanted / static_cast<double>(length)));
    std::vector<Run> runs;
    std::size_t row = all.first;
    for (std::size_t piece = 0; piece < pieces; ++piece) {
        const std::size_t begin = total * piece / pieces;
        const std::size_t end = total * (piece + 1) / pieces;
        // A random offset, so that data with a period are not met at one phase only, nor seem to have another.
        const std::size_t slack = end - begin > length ? (end - begin - length) / (length > 1 ? 2 : 1) + 1 : 1;
        const std::size_t start = begin + scrambled(piece) % slack;
        const std::size_t from = std::max(start, passed);
        const std::size_t to = std::min({start + length, end, last});
        if (from >= to) continue;
        row = skip_selected(all, row, from - passed);
        passed = from;
        append_selected(runs, all, row, all.first + all.count, to - from);
    }
    return runs;
}

// The value that nearly all of the runs' first rows share, if there is one.
std::optional<double> usual_value(const double* column, std::span<const Run> runs) {
    const double candidate = column[runs[runs.size() / 2].first];
    const std::size_t allowed = runs.size() / 100;
    std::size_t others = 0;
    for (const Run& run : runs) {
        others += column[run.first] != candidate ? 1 : 0;
        if (others > allowed) return std::nullopt;
    }
    return candidate;
}

// Up to `most` rows, spread over all those where the column differs from its usual value.
std::vector<std::size_t> unusual_rows(const Engine& engine, const double* column, const Selection& rows, double usual,
                                      std::size_t most) {
    constexpr std::size_t kPieces = 16;
    std::vector<std::vector<std::size_t>> found(kPieces);
    engine.for_each(kPieces, [&](std::size_t piece) {
        const std::size_t end = rows.first + rows.count * (piece + 1) / kPieces;
        for (std::size_t row = rows.first + rows.count * piece / kPieces; row < end; ++row) {
            if (column[row] == usual || !rows.has(row)) continue;
            found[piece].push_back(row);
            if (found[piece].size() == most) return;
        }
    });
    std::vector<std::size_t> all;
    for (const auto& part : found) all.insert(all.end(), part.begin(), part.end());
    std::vector<std::size_t> spread(std::min(most, all.size()));
    for (std::size_t i = 0; i < spread.size(); ++i) spread[i] = all[i * all.size() / spread.size()];
    return spread;
}

}  // namespace

Rows rows_of(const Engine& engine, std::vector<const double*> columns, const Selection& selection) {
    Rows rows(std::move(columns), selection);
    if (engine.add_across_shards) engine.add_across_shards({&rows.used, 1});
    return rows;
}

Rows compacted(const Engine& engine, const Rows& rows) {
    const Selection& all = rows.selection;
    std::vector<Run> runs;
    append_selected(runs, all, all.first, all.first + all.count, all.count);
    return gathered(engine, rows, runs);
}

Rows thinned(const Engine& engine, const Rows& rows, std::span<const Input> bounds, double wanted) {
    if (wanted >= rows.used) return rows;
    const Selection& all = rows.selection;
    std::vector<Run> runs = spread_runs(engine, rows, wanted);
    const std::size_t spread = runs.size();
    for (std::size_t j = 0; j < bounds.size() && spread > 0; ++j) {
        const std::optional<double> usual = usual_value(rows.inputs[j], std::span(runs).first(spread));
        if (!usual || bounds[j].min == bounds[j].max) continue;
        for (const std::size_t row : unusual_rows(engine, rows.inputs[j], all, *usual,
                                                  8 + static_cast<std::size_t>(wanted / 64) / engine.shards)) {
            runs.push_back({row, 1});
        }
    }
    std::ranges::sort(runs, {}, [](const Run& run) { return std::pair(run.first, run.count); });
    return gathered(engine, rows, runs);
}

}  // namespace jitfit::solver
