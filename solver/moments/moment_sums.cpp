#include "solver/moments/moment_sums.h"

#include "symbolic/analysis.h"
#include "symbolic/derivative.h"

namespace jitfit::solver {
namespace {

constexpr double kPassesOfMoments = 10;

// Reads the lower triangle of a square product, and moves past it.
MatrixXd take_square(const double*& next, Index size) {
    const Eigen::Map<const MatrixXd> transposed(std::exchange(next, next + size * size), size, size);
    return transposed.selfadjointView<Eigen::Upper>();
}

}  // namespace

MomentSums::MomentSums(const Engine& engine, const MomentConditions& conditions, const Rows& rows, double fits,
                       Inputs& inputs)
    : parameters_(conditions.parameters) {
    std::vector<symbolic::Id> columns;
    for (const std::vector<symbolic::Id>& instruments : conditions.instruments) {
        equation_of_.resize(columns.size() + instruments.size(), std::ssize(equations_));
        equations_.push_back({.instruments = {columns.size(), instruments.size()}});
        columns.insert(columns.end(), instruments.begin(), instruments.end());
    }
    ones_ = columns.size();
    columns.insert(columns.end(), conditions.residuals.begin(), conditions.residuals.end());
    symbolic::Graph graph;
    columns = copy_with_logarithms(*conditions.graph, columns, inputs, graph);
    columns.insert(columns.begin() + count(), graph.constant(1).id());
    hoist(engine, graph, columns, rows.selection, rows.used, kPassesOfMoments * fits, inputs);

    std::vector<symbolic::Id> leaves(parameters_);
    for (std::size_t j = 0; j < parameters_; ++j) leaves[j] = graph.parameter(j).id();
    const std::vector<symbolic::Id> residuals = expand_lookups(graph, std::span(columns).subspan(ones_ + 1));
    for (std::size_t m = 0; m < equations_.size(); ++m) {
        const std::vector<symbolic::Expr> slopes = symbolic::gradient(graph.at(residuals[m]), leaves);
        equations_[m].slopes.first = columns.size();
        for (std::size_t j = 0; j < parameters_; ++j) {
            if (slopes[j].is(0)) continue;
            columns.push_back(slopes[j].id());
            equations_[m].parameters.push_back(static_cast<Index>(j));
        }
        equations_[m].slopes.count = equations_[m].parameters.size();
    }
    columns = drop_needless_limits(graph, columns, residuals);
    weight_ = columns.size();

    const ColumnRun ones_and_residuals{ones_, equations_.size() + 1};
    std::vector<CrossProduct> products{{ones_and_residuals, ones_and_residuals, weight_}};
    for (std::size_t m = 0; m < equations_.size(); ++m) {
        products.push_back({equations_[m].instruments, {ones_ + 1 + m, 1}, weight_});
        products.push_back({equations_[m].instruments, equations_[m].slopes, weight_});
    }
    for_means_ = CrossSums(products, engine.compiler->lanes());
    const CrossProduct instruments{{0, ones_ + 1}, {0, ones_ + 1}, weight_};
    for_instruments_ = CrossSums({&instruments, 1}, engine.compiler->lanes());
    program_.emplace(*engine.compiler, std::move(graph), inputs.positive(), kPassesOfMoments * fits * rows.used,
                     [columns](symbolic::Expr weight, codegen::KernelSpec& spec) {
                         spec.stored = columns;
                         spec.stored.push_back(weight.id());
                     });
}

std::vector<double> MomentSums::summed(const Engine& engine, const Rows& rows, std::span<const double> b,
                                       const CrossSums& products) const {
    const TileSource source = program_->tiles(b, rows);
    return sum_over_rows(
        engine, rows.selection, products.size(),
        [&](std::size_t first, std::size_t count, double* sums) { products.add(source, first, count, sums); });
}

MomentMeans MomentSums::means(const Engine& engine, const Rows& rows, std::span<const double> b) const {
    const std::vector<double> sums = summed(engine, rows, b, for_means_);
    const double* next = sums.data();
    const Index equations = std::ssize(equations_);
    const double size = *next;
    const MatrixXd square = take_square(next, equations + 1) / size;
    MomentMeans means{size, VectorXd(count()), MatrixXd::Zero(count(), static_cast<Index>(parameters_)),
                      square.col(0).tail(equations), square.bottomRightCorner(equations, equations)};
    for (const Equation& equation : equations_) {
        const auto first = static_cast<Index>(equation.instruments.first);
        const Index end = first + static_cast<Index>(equation.instruments.count);
        for (Index i = first; i < end; ++i) means.moments[i] = *next++ / size;
        for (Index i = first; i < end; ++i) {
            for (const Index j : equation.parameters) means.slopes(i, j) = *next++ / size;
        }
    }
    return means;
}

MatrixXd MomentSums::instrument_products(const Engine& engine, const Rows& rows) const {
    const std::vector<double> sums = summed(engine, rows, std::vector<double>(parameters_), for_instruments_);
    const double* next = sums.data();
    return take_square(next, count() + 1).topLeftCorner(count(), count()) / sums.back();
}

TileSource MomentSums::contributions(const Rows& rows, std::span<const double> b, const VectorXd& centre,
                                     const Selection* single) const {
    const auto rearrange = [this, centre, single](const Tile& from, const Tile& to) {
        const auto in = [](const Tile& tile, std::size_t j) {
            return Eigen::Map<Eigen::ArrayXd>(tile.column(j), static_cast<Index>(tile.padded()));
        };
        double* weights = from.column(weight_);
        for (std::size_t i = 0; i < from.count && single != nullptr; ++i) {
            if (weights[i] != 0) weights[i] = std::sqrt(weights[i] * single->weight(from.first + i));
        }
        for (Index j = 0; j < count(); ++j)
            in(to, j) = (in(from, j) * in(from, ones_ + 1 + equation_of_[j]) - centre[j]) * in(from, weight_);
        in(to, ones_) = in(from, ones_);
    };
    return rearranged(program_->tiles(b, rows), Layout::all_dense(ones_), rearrange);
}

}  // namespace jitfit::solver
