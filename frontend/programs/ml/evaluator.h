// A likelihood that is written as a program, and the way in which `ml` calls it.
#pragma once

#include <span>
#include <string>
#include <vector>

#include "frontend/model/model.h"
#include "frontend/programs/program.h"
#include "frontend/syntax/command.h"
#include "solver/matrix.h"

namespace jitfit::frontend {

struct MlMethod {
    enum class Kind {
        indices,  ///< lf: from each equation's value to each row's log likelihood
        rows,     ///< lf0 to lf2: from the coefficients to the same
        total,    ///< d0 to d2: from the coefficients to their sum
    };

    std::string_view name;
    Kind kind = Kind::indices;
    /// How many orders of derivatives are taken from the program.
    int derivatives = 0;
};

/// What a d0, d1 or d2 program gave, by parameter of the model. The Hessian has the sign that the program gave it.
struct MlTotal {
    double value = 0;
    std::vector<double> gradient;
    solver::Matrix hessian;
};

/// Works on the data in memory, whatever they are at the time of a call. It borrows the model.
class MlEvaluator {
public:
    MlEvaluator(State& state, const Model& model) : state_(state), model_(model) {}

    const Model& model() const { return model_; }
    /// The places in the coefficient vector that belong to an equation: the first, and the end.
    std::pair<std::size_t, std::size_t> places_of(std::size_t equation) const;
    /// As the program gets it, with base levels and names.
    Matrix coefficient_vector(std::span<const double> b) const;
    /// The scaled weights, or ones.
    data::Column weights() const;
    /// For each of an equation's places, what its coefficient multiplies.
    std::vector<data::Column> regressors(std::size_t equation) const;
    data::Column index(std::size_t equation, std::span<const double> b) const;

    data::Column call_on_indices(std::span<const data::Column> indices, const Sample& sample) const;
    /// For all methods but the totals.
    data::Column call_for_rows(std::span<const double> b, const Sample& sample) const;
    MlTotal call_for_total(std::span<const double> b, int order, const Sample& sample) const;

    /// Sets $ML_y1, $ML_samp and the like until the end of the scope, and lets mleval and mlsum work.
    class Running {
    public:
        Running(const MlEvaluator& evaluator, const std::string& marker, const std::string& weights);
        Running(const Running&) = delete;
        ~Running();

    private:
        State& state_;
        Override<std::shared_ptr<MlProblem>> problem_;
        std::vector<std::string> names_;
    };

    std::shared_ptr<const Program> program;
    MlMethod method;
    std::vector<std::string> dependents;
    /// Empty without weights.
    std::string weight_expression;
    double observations = 0;
    /// A total is computed with only the sample in memory, as in Stata.
    bool hides_other_rows = true;

private:
    data::Column filled_variable(const std::string& name, const double* blank) const;
    std::vector<double> returned_matrix(const std::string& name, std::size_t rows, std::string_view what) const;

    State& state_;
    const Model& model_;
};

struct MlProblem {
    /// What follows `ml model`, up to the comma, and what follows that.
    std::string model;
    std::string options;
    /// From `ml init` and `ml search`, by the coefficient's label.
    ByName<double> start;

    /// Only in the stand-in that the session holds while an evaluator runs.
    const MlEvaluator* running = nullptr;
    std::string marker;
    std::string weights;
};

/// The arguments of mleval, mlsum, mlvecsum or mlmatsum.
struct MlSum {
    /// For mlvecsum and mlmatsum: the scalar that becomes missing if the sum does.
    std::string_view total;
    std::string_view target;
    std::string_view expression;
    /// From 0.
    std::size_t equation = 0;
    std::size_t second_equation = 0;
    bool weighted = true;
    bool scalar = false;
};

/// Throws unless an evaluator is running.
MlSum read_ml_sum(const State& state, const Command& command);

}  // namespace jitfit::frontend
