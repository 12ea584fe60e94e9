#include "solver/likelihood/index_sums.h"

#include <algorithm>

namespace jitfit::solver {
namespace {

// The value, the magnitude and the weight come first among the sums.
constexpr std::size_t kTotals = 3;

std::optional<std::size_t> level_within(double level, std::size_t count) {
    if (!(level >= 0 && level < static_cast<double>(count))) return std::nullopt;
    return static_cast<std::size_t>(static_cast<std::ptrdiff_t>(level));
}

// Both halves are added, which is also right when a parameter stands in two columns.
void add_both(Matrix& hessian, std::size_t i, std::size_t j, double value) {
    hessian(i, j) += value;
    hessian(j, i) += value;
}

}  // namespace

IndexSums::IndexSums(codegen::Compiler& compiler, IndexForm form, double expected_rows)
    : parameters_(form.parameters), slopes_(form.parameters) {
    symbolic::Graph& graph = form.graph;
    std::vector<symbolic::Id> columns;
    const auto store = [&](symbolic::Id node) { return columns.push_back(node), columns.size() - 1; };
    for (const symbolic::Id index : form.indices) {
        Part& part = parts_.emplace_back(Part{regressors_of(graph.at(index))});
        part.dense = {columns.size(), part.regressors.dense.size()};
        for (const auto& [parameter, value] : part.regressors.dense) {
            store(value);
            dense_.push_back(parameter);
            slopes_[parameter] = graph[value].on_rows;
        }
    }
    store(graph.constant(1).id());
    for (std::size_t a = 0; a < parts_.size(); ++a) {
        for (const Regressors::Block& block : parts_[a].regressors.blocks) {
            lookups_.push_back({{block.first, block.count}, a, store(block.value)});
            store(block.level);
            std::fill_n(slopes_.begin() + static_cast<std::ptrdiff_t>(block.first), block.count, true);
        }
    }
    const std::size_t first_weighted = columns.size();
    auto second = form.second.begin();
    for (std::size_t a = 0; a < parts_.size(); ++a) {
        parts_[a].slope = store(form.first[a]);
        for (std::size_t b = 0; b <= a; ++b, ++second)
            parts_[a].curvature.push_back(graph.at(*second).is(0) ? std::nullopt : std::optional(store(*second)));
    }
    plan_sums(compiler.lanes());

    const auto specify = [columns, first_weighted, value = form.value](symbolic::Expr w, codegen::KernelSpec& spec) {
        symbolic::Graph& own = w.graph();
        spec.stored = columns;
        for (std::size_t j = first_weighted; j < columns.size(); ++j) spec.stored[j] = (w * own.at(columns[j])).id();
        const symbolic::Id size = symbolic::call("abs", {own.at(value)}).id();
        spec.sums = {{w.id(), value}, {w.id(), size}, {w.id(), own.constant(1).id()}};
    };
    program_.emplace(compiler, std::move(graph), std::move(form.positive), expected_rows, specify);
}

void IndexSums::plan_sums(int lanes) {
    std::vector<CrossProduct> products;
    for (const Part& part : parts_) {
        products.push_back({part.dense, {dense_.size(), 1}, part.slope});
        for (std::size_t b = 0; b < part.curvature.size(); ++b) {
            if (part.curvature[b]) products.push_back({part.dense, parts_[b].dense, *part.curvature[b]});
        }
    }
    products_ = CrossSums(products, lanes);
    width_ = kTotals + products_.size();
    for (std::size_t a = 0; a < lookups_.size(); ++a) {
        Lookup& lookup = lookups_[a];
        lookup.table = std::exchange(width_, width_ + lookup.block.count * (dense_.size() + 2));
        for (std::size_t b = 0; b < a; ++b)
            lookup.with_lookup.push_back(std::exchange(width_, width_ + lookup.block.count * lookups_[b].block.count));
    }
}

void IndexSums::describe(Criterion::Traits& traits) const {
    traits.has_blocks = !lookups_.empty();
    traits.slopes = slopes_;
}

std::optional<std::size_t> IndexSums::curvature(std::size_t a, std::size_t b) const {
    return parts_[std::max(a, b)].curvature[std::min(a, b)];
}

void IndexSums::add_lookup(std::size_t number, const Tile& tile, double* sums) const {
    const Lookup& lookup = lookups_[number];
    for (std::size_t i = 0; i < tile.count; ++i) {
        const auto at = [&](std::size_t column) { return tile.column(column)[i]; };
        const std::optional<std::size_t> level = level_within(at(lookup.column + 1), lookup.block.count);
        if (!level) continue;
        const double x = at(lookup.column);
        const auto bent = [&](std::size_t part) {
            const std::optional<std::size_t> column = curvature(lookup.part, part);
            return column ? x * at(*column) : 0;
        };
        double* own = sums + lookup.table + *level * (dense_.size() + 2);
        for (std::size_t b = 0; b < parts_.size(); ++b) {
            const double factor = bent(b);
            const auto [first, count] = parts_[b].dense;
            for (std::size_t j = first; j < first + count; ++j) own[j] += factor * at(j);
        }
        own[dense_.size()] += x * bent(lookup.part);
        own[dense_.size() + 1] += x * at(parts_[lookup.part].slope);
        for (std::size_t b = 0; b < number; ++b) {
            const Lookup& other = lookups_[b];
            if (const std::optional<std::size_t> cell = level_within(at(other.column + 1), other.block.count))
                sums[lookup.with_lookup[b] + *level * other.block.count + *cell] += bent(other.part) * at(other.column);
        }
    }
}

void IndexSums::unpack_dense(const double* sums, Evaluation& result) const {
    for (std::size_t a = 0; a < parts_.size(); ++a) {
        const ColumnRun top = parts_[a].dense;
        for (std::size_t i = top.first; i < top.first + top.count; ++i) result.gradient[dense_[i]] += *sums++;
        for (std::size_t b = 0; b <= a; ++b) {
            const ColumnRun left = parts_[b].dense;
            for (std::size_t i = top.first; i < top.first + top.count && curvature(a, b); ++i) {
                for (std::size_t j = left.first; j < left.first + left.count; ++j, ++sums) {
                    if (j <= i) add_both(result.hessian, dense_[i], dense_[j], j == i ? *sums / 2 : *sums);
                }
            }
        }
    }
}

void IndexSums::unpack_lookup(std::size_t number, const double* sums, Evaluation& result) const {
    const Lookup& lookup = lookups_[number];
    for (std::size_t level = 0; level < lookup.block.count; ++level) {
        const std::size_t parameter = lookup.block.first + level;
        const double* own = sums + lookup.table + level * (dense_.size() + 2);
        for (const std::size_t other : dense_) add_both(result.hessian, parameter, other, *own++);
        result.hessian(parameter, parameter) += own[0];
        result.gradient[parameter] += own[1];
        for (std::size_t b = 0; b < number; ++b) {
            const auto [first, count] = lookups_[b].block;
            for (std::size_t cell = 0; cell < count; ++cell)
                add_both(result.hessian, parameter, first + cell, sums[lookup.with_lookup[b] + level * count + cell]);
        }
    }
}

Evaluation IndexSums::evaluate(const Engine& engine, const Rows& rows, std::span<const double> b,
                               bool derivatives) const {
    const TileSource source = program_->tiles(b, rows);
    const auto sum_chunk = [&](std::size_t first, std::size_t count, double* sums) {
        const Fill add_rest = [&](const Tile& tile) {
            for (std::size_t j = 0; j < kTotals; ++j) sums[j] += tile_sums(source, tile)[j];
            for (std::size_t a = 0; a < lookups_.size() && derivatives; ++a) add_lookup(a, tile, sums);
        };
        if (!derivatives) return for_each_tile(source, first, count, add_rest);
        products_.add(source, first, count, sums + kTotals, add_rest);
    };
    const std::vector<double> sums = sum_over_rows(engine, rows.selection, derivatives ? width_ : kTotals, sum_chunk);

    Evaluation result{.value = sums[0], .magnitude = sums[1], .weight = sums[2]};
    if (!derivatives) return result;
    result.gradient.resize(parameters_);
    result.hessian = Matrix(parameters_, parameters_);
    unpack_dense(sums.data() + kTotals, result);
    for (std::size_t a = 0; a < lookups_.size(); ++a) unpack_lookup(a, sums.data(), result);
    return result;
}

TileSource IndexSums::scores(const Rows& rows, std::span<const double> b) const {
    Layout layout{.parameters = parameters_};
    std::vector<bool> has_column(parameters_, true);
    for (const Lookup& lookup : lookups_) {
        layout.blocks.push_back(lookup.block);
        std::fill_n(has_column.begin() + static_cast<std::ptrdiff_t>(lookup.block.first), lookup.block.count, false);
    }
    for (const std::size_t parameter : dense_) has_column[parameter] = true;
    std::vector<std::size_t> column_of(parameters_);
    for (std::size_t j = 0; j < parameters_; ++j) {
        column_of[j] = layout.dense.size();
        if (has_column[j]) layout.dense.push_back(j);
    }

    return rearranged(program_->tiles(b, rows), layout, [this, layout, column_of](const Tile& from, const Tile& to) {
        const auto in = [](const Tile& tile, std::size_t j) {
            return Eigen::Map<Eigen::ArrayXd>(tile.column(j), static_cast<Index>(tile.padded()));
        };
        for (std::size_t j = 0; j < layout.dense.size(); ++j) in(to, j).setZero();
        in(to, layout.residual(0)) = in(from, dense_.size());
        for (const Part& part : parts_) {
            for (std::size_t j = part.dense.first; j < part.dense.first + part.dense.count; ++j)
                in(to, column_of[dense_[j]]) += in(from, j) * in(from, part.slope);
        }
        for (std::size_t a = 0; a < lookups_.size(); ++a) {
            in(to, layout.slope(0, a)) = in(from, lookups_[a].column) * in(from, parts_[lookups_[a].part].slope);
            in(to, layout.level(a)) = in(from, lookups_[a].column + 1);
        }
    });
}

}  // namespace jitfit::solver
