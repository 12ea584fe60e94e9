#include "solver/variance.h"

#include <algorithm>
#include <cmath>

#include "solver/algebra.h"
#include "solver/buffer.h"
#include "solver/serial_meat.h"

namespace jitfit::solver {
namespace {

using GroupTable = Eigen::Map<MatrixXd, 0, Eigen::OuterStride<>>;

// A row whose leverage is this near 1 fits itself, so its residual is rounding error and says nothing.
constexpr double kFullLeverage = 1e-10;

Eigen::Map<Eigen::ArrayXd> padded_column(const Tile& tile, std::size_t j) {
    return {tile.column(j), static_cast<Index>(tile.padded())};
}

// The weight times j A j' of each row of a tile of one equation.
Eigen::ArrayXd weighted_leverages(const Layout& layout, const Tile& tile, const Matrix& bread) {
    Eigen::ArrayXd total = Eigen::ArrayXd::Zero(static_cast<Index>(tile.padded()));
    for (std::size_t a = 0; a < layout.dense.size(); ++a) {
        for (std::size_t b = 0; b <= a; ++b) {
            const double factor = (a == b ? 1 : 2) * bread(layout.dense[a], layout.dense[b]);
            if (factor != 0) total += factor * padded_column(tile, a) * padded_column(tile, b);
        }
    }
    for (std::size_t a = 0; a < layout.blocks.size(); ++a) {
        for (std::size_t i = 0; i < tile.count; ++i) {
            const std::optional<std::size_t> level = level_at(layout, tile, a, i);
            if (!level) continue;
            const double* row = &bread.values[(layout.blocks[a].first + *level) * bread.columns];
            double inner = 0;
            for (std::size_t j = 0; j < layout.dense.size(); ++j) inner += 2 * row[layout.dense[j]] * tile.column(j)[i];
            for (std::size_t b = 0; b < layout.blocks.size(); ++b) {
                const std::optional<std::size_t> other = level_at(layout, tile, b, i);
                if (other) inner += row[layout.blocks[b].first + *other] * tile.column(layout.slope(0, b))[i];
            }
            total[static_cast<Index>(i)] += inner * tile.column(layout.slope(0, a))[i];
        }
    }
    return total;
}

Eigen::ArrayXd weighted_leverages(const Scores& scores, const Tile& tile) {
    const Layout& layout = scores.source.layout;
    const Matrix& root = scores.root;
    if (root.rows == 0 || !layout.blocks.empty()) return weighted_leverages(layout, tile, scores.bread);
    Eigen::ArrayXd total = Eigen::ArrayXd::Zero(static_cast<Index>(tile.padded()));
    Eigen::ArrayXd along(total.size());
    for (std::size_t j = 0; j < root.columns; ++j) {
        along.setZero();
        for (std::size_t a = 0; a < root.rows; ++a) {
            if (root(a, j) != 0) along += root(a, j) * padded_column(tile, a);
        }
        total += along.square();
    }
    return total;
}

// Scales the residuals so that their products with the derivatives are the scores that `dependence` squares.
void adjust_residuals(const Scores& scores, const Dependence& dependence, const Tile& tile) {
    const Layout& layout = scores.source.layout;
    const Selection& rows = scores.source.rows;
    const bool counts = dependence.kind == Dependence::Kind::frequencies && rows.weights != nullptr;
    if (!counts && dependence.leverage_power == 0) return;
    Eigen::ArrayXd leverages;
    if (dependence.leverage_power > 0) leverages = weighted_leverages(scores, tile);
    for (std::size_t i = 0; i < tile.count; ++i) {
        const double weight = rows.weight(tile.first + i);
        if (!rows.has(tile.first + i) || weight == 0) continue;
        double divisor = counts ? weight : 1;
        if (dependence.leverage_power > 0) {
            const double free = 1 - leverages[static_cast<Index>(i)] / weight;
            divisor *= std::abs(free) < kFullLeverage ? INFINITY : dependence.leverage_power == 1 ? free : free * free;
        }
        for (std::size_t m = 0; m < layout.equations; ++m) tile.column(layout.residual(m))[i] /= std::sqrt(divisor);
    }
}

// One row of scores for each row of data, in the place of the derivatives.
TileSource score_rows(const Scores& scores, const Dependence& dependence) {
    Layout layout = scores.source.layout;
    layout.equations = 1;
    return rearranged(scores.source, layout, [&scores, &dependence, layout](const Tile& from, const Tile& to) {
        const Layout& old = scores.source.layout;
        adjust_residuals(scores, dependence, from);
        for (std::size_t j = 0; j < layout.width(); ++j) {
            padded_column(to, j) = padded_column(from, j) * padded_column(from, old.residual(0));
            for (std::size_t m = 1; m < old.equations; ++m) {
                padded_column(to, j) += padded_column(from, m * old.width() + j) * padded_column(from, old.residual(m));
            }
        }
        for (std::size_t a = 0; a < layout.blocks.size(); ++a)
            padded_column(to, layout.level(a)) = padded_column(from, old.level(a));
    });
}

// Adds one column of a stretch of score rows to its groups' totals.
void scatter_column(const TileSource& source, const Tile& stretch, std::size_t j, const std::uint32_t* group,
                    GroupTable& totals) {
    const Layout& layout = source.layout;
    const double* values = stretch.column(j);
    const auto each_selected = [&](auto add) {
        for (std::size_t i = 0; i < stretch.count; ++i) {
            if (source.rows.has(stretch.first + i)) add(i, group[stretch.first + i]);
        }
    };
    if (j < layout.dense.size()) {
        double* column = &totals(0, static_cast<Index>(layout.dense[j]));
        each_selected([&](std::size_t i, std::uint32_t g) { column[g] += values[i]; });
        return;
    }
    const std::size_t block = j - layout.slope(0, 0);
    each_selected([&](std::size_t i, std::uint32_t g) {
        const std::optional<std::size_t> level = level_at(layout, stretch, block, i);
        if (level) totals(g, static_cast<Index>(layout.blocks[block].first + *level)) += values[i];
    });
}

// Threads first fill a stretch of rows and then each add whole columns, so every total is summed in row order.
void add_by_group(const Engine& engine, const TileSource& source, const std::uint32_t* group, GroupTable& totals) {
    constexpr std::size_t kPieceRows = 2048;
    const Layout& layout = source.layout;
    const std::size_t stretch_rows = std::clamp<std::size_t>(128 / layout.columns(), 2, 32) * kPieceRows;
    const Buffer storage(stretch_rows * layout.columns());
    const std::size_t end = source.rows.first + source.rows.count;
    Tile stretch{.data = storage.data(), .stride = stretch_rows};
    for (stretch.first = source.rows.first; stretch.first < end; stretch.first += stretch_rows) {
        if (engine.checkpoint) engine.checkpoint();
        stretch.count = std::min(stretch_rows, end - stretch.first);
        engine.for_each((stretch.count + kPieceRows - 1) / kPieceRows, [&](std::size_t piece) {
            const std::size_t offset = piece * kPieceRows;
            for_each_tile(
                source, stretch.first + offset, std::min(kPieceRows, stretch.count - offset), [&](const Tile& tile) {
                    for (std::size_t j = 0; j < layout.columns(); ++j) {
                        std::copy_n(tile.column(j), tile.count, stretch.column(j) + (tile.first - stretch.first));
                    }
                });
        });
        engine.for_each(layout.dense.size(), [&](std::size_t j) { scatter_column(source, stretch, j, group, totals); });
        for (std::size_t a = 0; a < layout.blocks.size(); ++a)
            scatter_column(source, stretch, layout.slope(0, a), group, totals);
    }
    if (engine.rows_evaluated != nullptr) *engine.rows_evaluated += source.rows.count;
}

MatrixXd without_residual(const Products& products) {
    const auto size = static_cast<Index>(products.gram.rows - 1);
    return to_eigen(products.gram).topLeftCorner(size, size);
}

MatrixXd cross_products(const Engine& engine, const GroupTable& totals) {
    const auto fill = [&](const Tile& tile) {
        for (Index j = 0; j <= totals.cols(); ++j) {
            padded_column(tile, j).setZero();
            if (j < totals.cols()) std::copy_n(totals.col(j).data() + tile.first, tile.count, tile.column(j));
        }
    };
    // Every shard holds the whole table by now.
    const Engine here{.compiler = engine.compiler, .workers = engine.workers};
    return without_residual(sum_products(
        here, {Layout::all_dense(totals.cols()), {.count = static_cast<std::size_t>(totals.rows())}, fill}));
}

// Turns the units' totals into deviations whose squares add up to the design's variance.
void centre_within_strata(const Dependence& design, GroupTable& totals) {
    std::vector<double> units(design.sampled.size());
    for (const std::uint32_t stratum : design.stratum) ++units[stratum];
    const auto singles = static_cast<double>(std::ranges::count(units, 1.0));
    const auto strata = static_cast<double>(units.size() - std::ranges::count(units, 0.0));
    double overall = 1;
    if (singles > 0 && design.single_unit == SingleUnit::missing) overall = NAN;
    if (design.single_unit == SingleUnit::scaled) overall = strata / (strata - singles);

    for (Index j = 0; j < totals.cols(); ++j) {
        std::vector<double> centre(units.size());
        for (Index g = 0; g < totals.rows(); ++g) centre[design.stratum[g]] += totals(g, j) / units[design.stratum[g]];
        const double grand_mean = totals.col(j).mean();
        for (Index g = 0; g < totals.rows(); ++g) {
            const std::uint32_t h = design.stratum[g];
            const bool on_all = units[h] == 1 && design.single_unit == SingleUnit::centered;
            const double factor = overall * (1 - design.sampled[h]) * (units[h] > 1 ? units[h] / (units[h] - 1) : 1);
            totals(g, j) = std::sqrt(factor) * (totals(g, j) - (on_all ? grand_mean : centre[h]));
        }
    }
}

MatrixXd meat_of(const Engine& engine, const TileSource& rows, const Dependence& dependence) {
    using Kind = Dependence::Kind;
    if (dependence.kind == Kind::independent || dependence.kind == Kind::frequencies) {
        return without_residual(sum_products(engine, rows));
    }
    const auto groups = static_cast<Index>(dependence.groups);
    const Buffer storage(dependence.groups * rows.layout.parameters);
    GroupTable totals(storage.data(), groups, static_cast<Index>(rows.layout.parameters), Eigen::OuterStride<>(groups));
    totals.setZero();
    add_by_group(engine, rows, dependence.group, totals);
    if (engine.add_across_shards) engine.add_across_shards(storage.span());
    if (dependence.kind == Kind::serial) return serial_meat(engine, totals, dependence.kernel, dependence.lags);
    if (dependence.kind == Kind::survey) centre_within_strata(dependence, totals);
    return cross_products(engine, totals);
}

}  // namespace

Matrix score_covariance(const Engine& engine, const Scores& scores, const Dependence& dependence) {
    return from_eigen(meat_of(engine, score_rows(scores, dependence), dependence));
}

Matrix sandwich_variance(const Engine& engine, const Scores& scores, const Dependence& dependence) {
    if (scores.ill_conditioned && scores.source.layout.blocks.empty()) {
        return from_eigen(
            meat_of(engine, transformed(score_rows(scores, dependence), transpose(scores.bread)), dependence));
    }
    Matrix meat = score_covariance(engine, scores, dependence);
    // A held parameter's score need not be finite, and 0 times it must stay 0.
    for (std::size_t j = 0; j < meat.rows; ++j) {
        bool used = false;
        for (std::size_t i = 0; i < scores.bread.rows && !used; ++i) used = scores.bread(i, j) != 0;
        for (std::size_t i = 0; i < meat.rows && !used; ++i) meat(i, j) = meat(j, i) = 0;
    }
    return sandwich(scores.bread, meat);
}

}  // namespace jitfit::solver
