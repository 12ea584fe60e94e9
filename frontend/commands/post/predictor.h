// Formulas in a fit's parameters and the data, written on a copy of its graph, and their values.
#pragma once

#include <atomic>
#include <map>
#include <set>
#include <variant>

#include "frontend/model/fit.h"
#include "solver/delta.h"

namespace jitfit::frontend {

/// A factor at no one level: the value of each level's indicator.
struct Shares {
    std::vector<double> of_level;
};

/// What takes the place of some of the model's inputs, by their number. Others stay as observed.
using Scenario = std::map<std::size_t, std::variant<double, Shares, symbolic::Expr>>;

class Predictor {
public:
    /// For the rows `rows` of the data in memory. Estimates without a model allow formulas in _b[] and nothing more.
    Predictor(State& session, const Estimates& estimates, Sample rows);
    Predictor(const Predictor&) = delete;

    State& state;
    const Result result;
    const std::shared_ptr<const Fit> fit;
    const Model& model;
    /// Of the parameters.
    const solver::Matrix variance;
    symbolic::Graph graph;
    Sample sample;

    /// The equation that a name or #n means; the first for an empty text. Throws if the estimates have no model.
    std::size_t find_equation(std::string_view name) const;
    /// With a black box it is a mere input, to which `under` gives a meaning.
    symbolic::Expr prediction(std::size_t equation);
    symbolic::Expr observed(std::size_t equation);
    /// A column of the data's length, as an input of the graph.
    symbolic::Expr add_column(data::Column column);
    /// An expression as predictnl takes it, in variables, _b[], predict() and xb().
    symbolic::Expr parse(std::string_view text);

    /// `root`, but missing in rows where one of the model's inputs that it reads is.
    symbolic::Expr guarded(symbolic::Expr root);
    /// The variables that `root` depends on, by input number, ascending.
    std::vector<std::size_t> variables_of(symbolic::Expr root) const;
    const Input& input(std::size_t number) const { return inputs_[number]; }
    /// Null unless the model uses the input as a factor.
    const Factor* factor(std::size_t input) const;
    const data::Column& column(std::size_t input);

    /// `root` with some inputs replaced. A black box is run now, and is linearised if slopes are wanted.
    symbolic::Expr under(symbolic::Expr root, const Scenario& scenario, bool with_slopes = true);
    /// The derivative of `root` in a variable, under a scenario.
    symbolic::Expr slope_under(symbolic::Expr root, std::size_t input, const Scenario& scenario);

    /// In each row of `sample`. What is not finite becomes missing, as do the other rows.
    data::Column values(symbolic::Expr root);
    /// The values, and d `matrix` d' for each row's gradient d in the parameters.
    std::pair<data::Column, data::Column> values_and_variances(symbolic::Expr root, const solver::Matrix& matrix);
    /// For roots that `under` gave.
    solver::Linearised means(std::span<const symbolic::Id> roots, const solver::Selection& rows);

    /// Notes the rows of `sample` in which a factor that `root` reads has a level that the fit never saw.
    void note_new_levels(symbolic::Expr root);
    solver::Engine engine();

private:
    std::vector<const double*> pointers(std::span<const symbolic::Id> roots);
    symbolic::Expr setting_of(std::size_t input, const Scenario& scenario);
    symbolic::Expr indicator(std::size_t input, double level, const Scenario& scenario);
    std::optional<symbolic::Expr> moved_indicator(const symbolic::Node& node, const Scenario& scenario);
    std::optional<symbolic::Expr> moved_lookup(const symbolic::Node& node, const Scenario& scenario);
    void require_row_wise(std::size_t input);
    std::vector<symbolic::Expr> run_black_box(const Scenario& scenario, bool with_slopes);
    const Coding* coding_at(std::size_t input) const;
    /// The equation whose black-box prediction an input stands for.
    std::optional<std::size_t> equation_at(std::size_t input) const;

    /// The model's inputs, its codings, a black box's predictions, and then whatever formulas add.
    Inputs inputs_;
    /// The inputs that `require_row_wise` has passed.
    std::set<std::size_t> probed_;
    /// Read when first needed, so that new data need only the variables that a formula uses.
    std::map<std::size_t, data::Column> columns_;
    std::atomic<std::uint64_t> rows_evaluated_ = 0;
};

}  // namespace jitfit::frontend
