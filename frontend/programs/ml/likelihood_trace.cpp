#include "frontend/programs/ml/likelihood_trace.h"

#include <algorithm>
#include <cmath>

#include "frontend/programs/scopes.h"
#include "frontend/programs/tracing/tracer.h"
#include "frontend/syntax/text.h"
#include "frontend/syntax/varlist.h"
#include "symbolic/analysis.h"
#include "symbolic/evaluator.h"
#include "symbolic/functions.h"
#include "symbolic/missing.h"

namespace jitfit::frontend {
namespace {

using symbolic::Expr;

/// While it is traced, the result of each mlsum is a further parameter.
class LikelihoodTracer {
public:
    LikelihoodTracer(State& state, const MlEvaluator& evaluator, symbolic::Graph& graph, Inputs& inputs)
        : state_(state),
          evaluator_(evaluator),
          model_(evaluator.model()),
          graph_(graph),
          tracer_(state, graph, inputs) {
        tracer_.extension = [this](const Command& command) { return take(command); };
        for (std::size_t i = 0; i < model_.inputs.size(); ++i) tracer_.complete.insert(graph.input(i).id());
    }

    Expr run() {
        const std::string& weight = evaluator_.weight_expression;
        const MlEvaluator::Running running(evaluator_, variable(graph_.constant(1)),
                                           variable(tracer_.values.column(weight.empty() ? "1" : weight)));
        const MlMethod::Kind kind = evaluator_.method.kind;
        const std::string result = state_.temporary_name();
        if (kind != MlMethod::Kind::total) tracer_.expect_output(result, graph_.constant(symbolic::missing()));
        tracer_.run(*evaluator_.program,
                    kind == MlMethod::Kind::indices ? index_arguments(result) : vector_arguments(result));
        if (kind != MlMethod::Kind::total) return only_of_model(tracer_.output(result));
        const Expr* total = tracer_.values.find_scalar(result);
        if (total == nullptr) fail(kUntraceable, "does not set the log likelihood");
        return only_of_model(summand(*total));
    }

private:
    std::string variable(Expr value) {
        std::string name = state_.temporary_name();
        tracer_.values.set_variable(name, value);
        return name;
    }

    Expr index(std::size_t equation) {
        return symbolic::call("#finite", {graph_.at(model_.equations[equation].prediction)});
    }

    std::string index_arguments(const std::string& result) {
        std::vector<std::string> names{result};
        for (std::size_t e = 0; e < model_.equations.size(); ++e) names.push_back(variable(index(e)));
        return join(names);
    }

    std::string vector_arguments(const std::string& result) {
        coefficients_ = evaluator_.coefficient_vector({});
        for (std::size_t place = 0; place < coefficients_.columns; ++place) {
            const std::optional<std::size_t> parameter = model_.parameter_at(place);
            coefficients_.values[place] = (parameter ? graph_.parameter(*parameter) : graph_.constant(0)).id();
        }
        std::vector<std::string> names{"0", state_.temporary_name(), result};
        tracer_.values.set_matrix(names[1], coefficients_);
        const bool total = evaluator_.method.kind == MlMethod::Kind::total;
        while (total && names.size() < 5) names.push_back(state_.temporary_name());
        for (std::size_t e = 0; e < model_.equations.size() && (!total || evaluator_.method.derivatives > 0); ++e) {
            names.push_back(variable(graph_.constant(symbolic::missing())));
        }
        if (!total) names.push_back(state_.temporary_name());
        return join(names);
    }

    bool take(const Command& command) {
        if (command.name != "mleval" && command.name != "mlsum") return false;
        const MlSum sum = read_ml_sum(state_, command);
        const std::string target(sum.target);
        if (command.name == "mlsum") {
            if (!sum.weighted && !evaluator_.weight_expression.empty())
                fail(kUntraceable, "takes a sum without the weights");
            summands_.push_back(select(tracer_.selected(command), tracer_.values.column(sum.expression), 0.0));
            tracer_.values.set_scalar(target, graph_.parameter(model_.parameters() + summands_.size() - 1));
            return true;
        }
        if (tracer_.values.matrix(parse_matrix_expression(sum.expression)).values != coefficients_.values) {
            fail(kUntraceable, "runs mleval on other coefficients");
        }
        const Expr value = index(sum.equation);
        if (sum.scalar && value.node().on_rows) fail(kUntraceable, "takes an equation with variables for a scalar");
        if (!sum.scalar) require_new_variable(state_.data, target);
        sum.scalar ? tracer_.values.set_scalar(target, value) : tracer_.values.set_variable(target, value);
        return true;
    }

    /// What each row adds to a total that is a sum of sums, with constant factors.
    Expr summand(Expr total) {
        using symbolic::Op;
        const symbolic::Id root = total.id();
        // Each node that gets this far is a constant, or stands for a sum over the rows.
        const auto linear = [&](symbolic::Id old, std::span<const Expr> x) -> std::optional<Expr> {
            const symbolic::Node node = graph_[old];
            const auto is_sum = [&](std::size_t i) { return graph_[node.args[i]].op != Op::constant; };
            if (node.op == Op::parameter && node.index >= model_.parameters())
                return summands_[node.index - model_.parameters()];
            if (node.function != nullptr && node.function->name == "#finite") return symbolic::call("#finite", {x[0]});
            const bool adds = (node.op == Op::add || node.op == Op::subtract) && is_sum(0) && is_sum(1);
            const bool scales =
                (node.op == Op::multiply && is_sum(0) != is_sum(1)) || (node.op == Op::divide && !is_sum(1));
            if (adds || scales || node.op == Op::negate || (node.op == Op::constant && old != root))
                return std::nullopt;
            fail(kUntraceable, "gives a log likelihood that is not a sum over the rows");
        };
        return graph_.at(rewrite(graph_, {&root, 1}, graph_, linear).front());
    }

    Expr only_of_model(Expr value) const {
        const symbolic::Id root = value.id();
        const std::vector<std::size_t> parameters = parameters_of(graph_, {&root, 1});
        if (!parameters.empty() && parameters.back() >= model_.parameters())
            fail(kUntraceable, "looks across rows, through mlsum");
        return value;
    }

    State& state_;
    const MlEvaluator& evaluator_;
    const Model& model_;
    symbolic::Graph& graph_;
    Tracer tracer_;
    Matrix coefficients_;
    std::vector<Expr> summands_;
};

/// Inside a Rehearsal.
bool agrees_at(State& state, const MlEvaluator& evaluator, const TracedLikelihood& traced, std::span<const double> b,
               const Sample& rows) {
    const Trace& trace = traced.trace;
    const std::vector<data::Column> inputs = evaluator.model().codings.empty()
                                                 ? InputColumns(state, traced.inputs).columns
                                                 : model_columns(state, evaluator.model());
    if (evaluator.method.kind != MlMethod::Kind::total) {
        const data::Column real = evaluator.call_for_rows(b, rows);
        return confirm_columns(state, trace, inputs, b, {&real, 1}, rows);
    }
    const std::vector<data::Column> values =
        node_columns(state, trace.graph, std::array{trace.exact[0], trace.smooth[0]}, inputs, b);
    const data::Column weights = evaluator.weights();
    double exact = 0, smooth = 0, size = 0;
    for (std::size_t row = 0; row < state.data.rows; ++row) {
        if (!rows.has(row)) continue;
        exact += weights.values[row] * values[0].values[row];
        smooth += weights.values[row] * values[1].values[row];
        size += std::abs(weights.values[row] * values[0].values[row]);
    }
    const double real = evaluator.call_for_total(b, 0, rows).value;
    return !std::isinf(size) && confirm_value(trace, real, exact, smooth, size);
}

}  // namespace

TracedLikelihood trace_likelihood(State& state, const MlEvaluator& evaluator, const Sample& sample) {
    const Model& model = evaluator.model();
    TracedLikelihood traced{.trace = {.graph = model.graph}, .inputs = model.inputs};
    {
        const Rehearsal rehearsal(state, sample, true);
        traced.trace.exact = {LikelihoodTracer(state, evaluator, traced.trace.graph, traced.inputs).run().id()};
    }
    // The graph numbers the cells of large factors right after the model's own variables.
    if (traced.inputs.size() > model.inputs.size() && !model.codings.empty()) {
        fail(kUntraceable, "reads {} beside a factor with many levels", traced.inputs.back().name());
    }
    traced.trace.finish();
    require_complete_inputs(state, std::span(traced.inputs).subspan(model.inputs.size()), sample);
    const Rehearsal rehearsal(state, sample, inputs_are_local(traced.inputs));
    check_at_trial_points(model.parameters(), [&](std::span<const double> b) {
        return agrees_at(state, evaluator, traced, b, rehearsal.rows);
    });
    return traced;
}

void confirm_likelihood(State& state, const MlEvaluator& evaluator, const TracedLikelihood& traced,
                        std::span<const double> b, const Sample& sample) {
    const Rehearsal rehearsal(state, sample, inputs_are_local(traced.inputs));
    check_at_estimates(evaluator.program->name, [&] { agrees_at(state, evaluator, traced, b, rehearsal.rows); });
}

}  // namespace jitfit::frontend
