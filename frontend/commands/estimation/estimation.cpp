#include "frontend/commands/estimation/estimation.h"

#include <algorithm>

#include "frontend/session/evaluate.h"
#include "frontend/session/shards.h"
#include "frontend/syntax/text.h"

namespace jitfit::frontend {
namespace {

Weight definite_weight(const Command& command, const Prefix& prefix, Weight::Kind usual) {
    if (prefix.weight && command.weight) {
        fail_at(command.weight.source, Rc::not_allowed, "weights are not allowed with the {} prefix", prefix.name);
    }
    Weight weight = prefix.weight ? prefix.weight : command.weight;
    if (weight.kind == Weight::Kind::unspecified) weight.kind = usual;
    return weight;
}

Sample selected_rows(State& state, const Command& command, const Prefix& prefix) {
    EstimationSample selected(state, select_sample(state, command), {});
    if (prefix.within != nullptr) selected.keep_only(*prefix.within);
    return std::move(selected.rows);
}

Coefficient::Status status_for(solver::Role role) {
    switch (role) {
        case solver::Role::estimated: return Coefficient::Status::estimated;
        case solver::Role::unidentified: return Coefficient::Status::omitted;
        case solver::Role::fixed: return Coefficient::Status::constrained;
        default: return Coefficient::Status::at_bound;
    }
}

std::string_view vce_title(const Vce& vce) {
    switch (vce.kind) {
        case Vce::Kind::robust:
        case Vce::Kind::cluster: return "Robust";
        case Vce::Kind::hc2: return "Robust HC2";
        case Vce::Kind::hc3: return "Robust HC3";
        case Vce::Kind::hac: return "HAC";
        default: return {};
    }
}

}  // namespace

solver::Engine session_engine(State& state, std::atomic<std::uint64_t>& rows_evaluated) {
    return {.compiler = &state.compiler,
            .workers = &state.workers,
            .checkpoint = [&state] { state.check_interrupt(); },
            .add_across_shards = shard_adder(state),
            .shard = state.peers ? state.peers->rank() : 0,
            .shards = state.peers ? state.peers->count() : 1,
            .rows_evaluated = &rows_evaluated};
}

Estimation::Estimation(State& session, const Command& typed, const Prefix& asked, const VceChoices& choices,
                       Weight::Kind usual_weight)
    : state(session),
      command(typed),
      prefix(asked),
      compiled_before_(state.compiler.seconds()),
      options(command.options),
      sample(state, selected_rows(state, command, prefix), definite_weight(command, prefix, usual_weight)),
      vce(read_vce(state, options, choices, prefix.owns_variance ? Weight{} : sample.weight)),
      style(read_table_style(options, state)),
      engine(session_engine(state, rows_evaluated_)) {
    if (prefix.owns_variance && !vce.source.empty()) {
        fail_at(vce.source, Rc::syntax, "the {} prefix finds the variance, so none may be chosen", prefix.name);
    }
    if (!prefix.weight && command.weight.kind == Weight::Kind::unspecified) {
        state.note(fmt::format("{}s are assumed", sample.weight.name()));
    }
    if (vce.replicates()) refuse_under_shards(state, fmt::format("vce({})", vce.name), vce.source);
    screen_for(state, vce, sample);
    // Within a loop or a prefix, it is their progress that counts.
    if (state.callbacks.progress && state.command_depth <= 1 && prefix.name.empty() && !vce.replicates())
        engine.checkpoint = [this] { state.progress("passes", ++passes_begun_, 0); };
}

Result Estimation::results_on(const solver::Selection& /*rows*/, bool /*with_scalars*/) const {
    throw std::logic_error("this estimation has no results on parts of its sample");
}

void Estimation::settle_sample(const Inputs& inputs) {
    columns = InputColumns(state, inputs, &sample.rows).columns;
    for (std::size_t i = 0; i < inputs.size(); ++i) {
        columns[i].name = inputs[i].name();
        sample.screen(columns[i]);
    }
    if (prefix.subpopulation != nullptr) {
        complete_rows = sample.rows;
        sample.keep_only(*prefix.subpopulation);
    }
    sample.settle();
}

void Estimation::settle_model(ModelBuilder& builder) {
    settle_sample(builder.inputs());
    parsed = builder.finish(sample.rows, columns);
    if (parsed.model.parameters() == 0) fail(Rc::syntax, "the model has no parameters: each factor has only one level");
    for (const Coding& coding : parsed.model.codings) columns.push_back(cell_numbers(state, coding, columns));
}

CoefficientTable Estimation::make_table(std::span<const double> b, const solver::Matrix& variance,
                                        std::span<const solver::Role> roles, std::optional<double> df) const {
    const std::vector<std::size_t>& place = parsed.model.coefficient_of;
    CoefficientTable table{.coefficients = parsed.model.coefficients, .df = df, .level = style.level};
    table.V.resize(table.size() * table.size());
    const auto estimated = [&](std::size_t j) { return roles.empty() || roles[j] == solver::Role::estimated; };
    for (std::size_t i = 0; i < place.size(); ++i) {
        table.coefficients[place[i]].b = b[i];
        if (!roles.empty()) table.coefficients[place[i]].status = status_for(roles[i]);
        for (std::size_t j = 0; j < place.size() && estimated(i); ++j) {
            if (estimated(j)) table.V[place[i] * table.size() + place[j]] = variance(i, j);
        }
    }
    return table;
}

Estimates Estimation::make_estimates(Result result, Fit fit) const {
    const auto store = [&](std::string_view name, std::string_view text) {
        if (!text.empty() && result.macros.find(name) == nullptr) result.macros.set(name, std::string(text));
    };
    std::vector<std::string> explained;
    for (const Equation& equation : parsed.model.equations) {
        if (equation.observed) explained.push_back(parsed.model.inputs[*equation.observed].name());
    }
    result.cmd = command.name;
    store("cmd", command.name);
    store("cmdline", trim(command.line));
    store("depvar", join(explained));
    if (sample.weight) {
        store("wtype", sample.weight.name());
        store("wexp", fmt::format("= {}", sample.weight.expression));
    }
    store("vce", vce.name);
    store("vcetype", vce_title(vce));
    store("properties", "b V");
    if (result.scalars.find("N") == nullptr) result.scalars.set("N", sample.observations);
    if (result.scalars.find("k") == nullptr)
        result.scalars.set("k", static_cast<double>(parsed.model.coefficients.size()));

    if (fit.model.coefficients.empty()) fit.model = parsed.model;
    fit.weight_kind = sample.weight.kind;
    fit.weight_expression = sample.weight.expression;
    return {std::move(result), std::make_shared<const Fit>(std::move(fit)),
            std::make_shared<const Sample>(sample.rows)};
}

Timing Estimation::elapsed() const {
    const double wall = std::chrono::duration<double>(std::chrono::steady_clock::now() - began_).count();
    const double compile = std::min(state.compiler.seconds() - compiled_before_, wall);
    return {.compile = compile,
            .solve = wall - compile,
            .passes = total(state, static_cast<double>(rows_evaluated_)) /
                      total(state, static_cast<double>(sample.rows.count))};
}

void Estimation::begin_variance() {
    if (!before_variance_) before_variance_ = elapsed();
}

Result Estimation::post(Estimates estimates) {
    const double variance_seconds = before_variance_ ? std::max(0.0, elapsed().solve - before_variance_->solve) : 0;
    if (!state.quiet) state.print(report_estimates(estimates.result, style));
    Result result = estimates.result;
    state.r = {};
    state.estimates = std::move(estimates);
    // For reports and saved estimates.
    state.estimates->result.notes = state.notes;
    result.timing = elapsed();
    result.timing->vce = std::min(variance_seconds, result.timing->solve);
    result.timing->solve -= result.timing->vce;
    return result;
}

}  // namespace jitfit::frontend
