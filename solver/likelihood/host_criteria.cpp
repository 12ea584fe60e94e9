#include <algorithm>

#include "solver/likelihood/criteria.h"
#include "solver/likelihood/differences.h"
#include "solver/likelihood/index_sums.h"

namespace jitfit::solver {
namespace {

Index rows_spanned(const Rows& rows) { return static_cast<Index>(rows.selection.first + rows.selection.count); }

Evaluation total_of(const Engine& engine, const Selection& rows, const VectorXd& values) {
    Engine uncounted = engine;
    uncounted.rows_evaluated = nullptr;
    const auto sum_chunk = [&](std::size_t first, std::size_t count, double* sums) {
        // In two stages, or the rounding errors of a long sum would spoil its differences.
        for (std::size_t from = first; from < first + count; from += 128) {
            double total = 0;
            for (std::size_t row = from; row < std::min(from + 128, first + count); ++row) {
                if (!rows.has(row)) continue;
                const double term = rows.weight(row) * values[static_cast<Index>(row)];
                total += term;
                sums[1] += std::abs(term);
                sums[2] += rows.weight(row);
            }
            sums[0] += total;
        }
    };
    const std::vector<double> sums = sum_over_rows(uncounted, rows, 3, sum_chunk);
    return {.value = sums[0], .magnitude = sums[1], .weight = sums[2]};
}

void count_call(const Engine& engine, const Rows& rows) {
    if (engine.checkpoint) engine.checkpoint();
    if (engine.rows_evaluated != nullptr) *engine.rows_evaluated += rows.selection.count;
}

Stencil stencil_of_rows(const Engine& engine, const Rows& rows, std::function<VectorXd(const VectorXd&)> at,
                        Index arguments) {
    Stencil stencil{.at = std::move(at), .size = [&engine, &rows](const VectorXd& changes) {
                        return total_of(engine, rows.selection, changes).magnitude;
                    }};
    stencil.centre = stencil.at(VectorXd::Zero(arguments));
    const double magnitude = stencil.size(stencil.centre);
    if (magnitude > 0) stencil.scale = magnitude;
    return stencil;
}

void locate_in(const VectorXd& values, const Selection& rows, Failure& failure) {
    for (std::size_t row = rows.first; row < rows.first + rows.count && !failure.row; ++row) {
        if (rows.has(row) && !std::isfinite(values[static_cast<Index>(row)])) failure.row = row;
    }
}

class IndexCriterion final : public Criterion {
public:
    IndexCriterion(const IndexObjective& objective, const Workload& work)
        : evaluate_(objective.evaluate),
          count_(std::ssize(objective.indices)),
          indices_(*work.engine.compiler, *objective.graph, work.inputs.positive(), 2 * work.passes() * work.rows.used,
                   [ids = objective.indices](symbolic::Expr, codegen::KernelSpec& spec) { spec.stored = ids; }) {
        // The values and the differences become further inputs.
        IndexForm form{*objective.graph, work.parameters, work.inputs.positive(), objective.indices};
        const auto next_input = [&] {
            form.positive.push_back(false);
            return form.graph.input(form.positive.size() - 1).id();
        };
        form.value = next_input();
        std::generate_n(std::back_inserter(form.first), count_, next_input);
        std::generate_n(std::back_inserter(form.second), count_ * (count_ + 1) / 2, next_input);
        sums_.emplace(*work.engine.compiler, std::move(form), work.passes() * work.rows.used);
        sums_->describe(traits);
        traits.exact = false;
    }

    Evaluation evaluate(const Engine& engine, const Rows& rows, std::span<const double> b, int order) const override {
        if (order == 0) return total_of(engine, rows.selection, values_at(engine, rows, indices_at(engine, rows, b)));
        return sums_->evaluate(engine, with_differences(engine, rows, b), b, true);
    }

    TileSource scores(const Engine& engine, const Rows& rows, std::span<const double> b) const override {
        const auto extended = std::make_shared<Rows>(with_differences(engine, rows, b));
        return owning(sums_->scores(*extended, b), extended);
    }

    void locate(const Engine& engine, const Rows& rows, std::span<const double> b, Failure& failure) const override {
        locate_in(values_at(engine, rows, indices_at(engine, rows, b)), rows.selection, failure);
    }

private:
    MatrixXd indices_at(const Engine& engine, const Rows& rows, std::span<const double> b) const {
        MatrixXd indices = MatrixXd::Zero(rows_spanned(rows), count_);
        const TileSource source = indices_.tiles(b, rows);
        sum_over_rows(engine, rows.selection, 1, [&](std::size_t first, std::size_t count, double*) {
            for_each_tile(source, first, count, [&](const Tile& tile) {
                for (Index j = 0; j < count_; ++j)
                    std::copy_n(tile.column(j), tile.count, indices.col(j).data() + tile.first);
            });
        });
        return indices;
    }

    VectorXd values_at(const Engine& engine, const Rows& rows, const MatrixXd& indices) const {
        std::vector<const double*> columns(count_);
        for (Index j = 0; j < count_; ++j) columns[j] = indices.col(j).data();
        VectorXd values = VectorXd::Constant(indices.rows(), NAN);
        count_call(engine, rows);
        evaluate_(columns, values.data());
        return values;
    }

    Rows with_differences(const Engine& engine, const Rows& rows, std::span<const double> b) const {
        const MatrixXd indices = indices_at(engine, rows, b);
        const auto shifted = [&](const VectorXd& shift) {
            return values_at(engine, rows, indices.rowwise() + shift.transpose());
        };
        const Stencil stencil = stencil_of_rows(engine, rows, shifted, count_);
        if (steps_.size() == 0) steps_ = first_steps(VectorXd::Ones(count_));

        const auto made = std::make_shared<MatrixXd>();
        made->setConstant(indices.rows(), (count_ + 1) * (count_ + 2) / 2, NAN);
        if (const std::optional<Differenced> slopes = difference(stencil, steps_, 2))
            *made << stencil.centre, slopes->first, slopes->second;
        std::vector<const double*> columns = rows.without_weights();
        for (Index j = 0; j < made->cols(); ++j) columns.push_back(made->col(j).data());
        Rows extended(std::move(columns), rows.selection);
        extended.owner = made;
        return extended;
    }

    decltype(IndexObjective::evaluate) evaluate_;
    Index count_;
    TileProgram indices_;
    std::optional<IndexSums> sums_;
    mutable VectorXd steps_;
};

class RowCriterion final : public Criterion {
public:
    explicit RowCriterion(RowObjective objective) : objective_(std::move(objective)) {
        traits = {.derivatives = objective_.derivatives, .exact = objective_.derivatives == 2};
    }

    Evaluation evaluate(const Engine& engine, const Rows& rows, std::span<const double> b, int order) const override {
        Called called = call_host(engine, rows, b, order);
        Evaluation result = total_of(engine, rows.selection, called.values);
        for (Index j = 0; j < called.scores.cols(); ++j)
            result.gradient.push_back(total_of(engine, rows.selection, called.scores.col(j)).value);
        if (order == 2 && engine.add_across_shards) engine.add_across_shards(called.hessian.values);
        if (order == 2) result.hessian = std::move(called.hessian);
        return result;
    }

    TileSource scores(const Engine& engine, const Rows& rows, std::span<const double> b) const override {
        const auto table = std::make_shared<const MatrixXd>(
            traits.derivatives > 0 ? call_host(engine, rows, b, 1).scores : differenced(engine, rows, b));
        const auto fill = [table, selection = rows.selection](const Tile& tile) {
            for (Index j = 0; j <= table->cols(); ++j) {
                double* column = tile.column(j);
                std::fill_n(column, tile.padded(), 0.0);
                for (std::size_t i = 0, row = tile.first; i < tile.count; ++i, ++row) {
                    if (!selection.has(row)) continue;
                    column[i] = j == table->cols() ? 1 : selection.weight(row) * (*table)(static_cast<Index>(row), j);
                }
            }
        };
        return {Layout::all_dense(b.size()), rows.selection, fill};
    }

    void locate(const Engine& engine, const Rows& rows, std::span<const double> b, Failure& failure) const override {
        locate_in(call_host(engine, rows, b, 0).values, rows.selection, failure);
    }

private:
    struct Called {
        VectorXd values;
        MatrixXd scores;
        Matrix hessian;
    };

    Called call_host(const Engine& engine, const Rows& rows, std::span<const double> b, int order) const {
        Called called{VectorXd::Constant(rows_spanned(rows), NAN),
                      MatrixXd::Zero(rows_spanned(rows), order > 0 ? std::ssize(b) : 0), Matrix(b.size(), b.size())};
        std::vector<double*> columns(called.scores.cols());
        for (Index j = 0; j < called.scores.cols(); ++j) columns[j] = called.scores.col(j).data();
        count_call(engine, rows);
        objective_.evaluate(b, order, called.values.data(), columns, called.hessian);
        return called;
    }

    MatrixXd differenced(const Engine& engine, const Rows& rows, std::span<const double> b) const {
        const auto shifted = [&](const VectorXd& shift) {
            return call_host(engine, rows, span_of(to_eigen(b) + shift), 0).values;
        };
        VectorXd steps = first_steps(to_eigen(b));
        const std::optional<Differenced> slopes =
            difference(stencil_of_rows(engine, rows, shifted, steps.size()), steps, 1);
        if (!slopes) throw Failure(Failure::Kind::undefined_derivative, "the scores cannot be computed");
        return slopes->first;
    }

    RowObjective objective_;
};

class TotalCriterion final : public Criterion {
public:
    explicit TotalCriterion(TotalObjective objective) : objective_(std::move(objective)) {
        traits = {.derivatives = objective_.derivatives, .exact = objective_.derivatives == 2};
    }

    Evaluation evaluate(const Engine& engine, const Rows& rows, std::span<const double> b, int order) const override {
        Evaluation result{.gradient = std::vector<double>(b.size()), .hessian = Matrix(b.size(), b.size())};
        count_call(engine, rows);
        result.value = objective_.evaluate(b, order, result.gradient, result.hessian);
        result.magnitude = std::abs(result.value);
        if (order < 1) result.gradient.clear();
        if (order < 2) result.hessian = {};
        return result;
    }

    TileSource scores(const Engine&, const Rows&, std::span<const double>) const override {
        throw std::logic_error("a total has no scores");
    }

private:
    TotalObjective objective_;
};

}  // namespace

std::unique_ptr<Criterion> make_criterion(const IndexObjective& objective, const Workload& work) {
    return std::make_unique<IndexCriterion>(objective, work);
}

std::unique_ptr<Criterion> make_criterion(const RowObjective& objective, const Workload&) {
    return std::make_unique<RowCriterion>(objective);
}

std::unique_ptr<Criterion> make_criterion(const TotalObjective& objective, const Workload&) {
    return std::make_unique<TotalCriterion>(objective);
}

}  // namespace jitfit::solver
