#include "frontend/commands/prefixes/replicator.h"

#include <algorithm>

#include "symbolic/missing.h"

namespace jitfit::frontend {
namespace {

/// Beyond this many rows the threads share each replicate, so that one set of weights is in memory and not one each.
constexpr std::size_t kRowsToShare = 20'000'000;

}  // namespace

data::Column replicate_counts(const Scheme& scheme, std::size_t replicate) {
    std::vector<double> of_unit(scheme.units->count());
    scheme.fill_counts(replicate, of_unit.data());
    solver::Buffer of_row(scheme.units->of_row.size());
    std::ranges::transform(scheme.units->of_row, of_row.data(),
                           [&](std::uint32_t unit) { return unit == kNoGroup ? symbolic::missing() : of_unit[unit]; });
    data::Column column;
    column.assign(std::move(of_row));
    return column;
}

void Replicator::run(State& state, const Scheme& scheme, Runs& runs) const {
    if (estimation != nullptr && cluster_id.empty()) {
        const auto formulas = list->formulas(state, {.coefficients = estimation->parsed.model.coefficients});
        if (formulas && formulas->of_coefficients_alone()) return refit(state, *formulas, scheme, runs);
    }
    if (scheme.method == ResamplingMethod::bayesboot || !scheme.frequencies.empty() ||
        (scheme.method == ResamplingMethod::jackknife && Body(line).needs_other_rows(state))) {
        return rerun_with_weights(state, scheme, runs);
    }
    const auto is_lagged = [](const Input& input) { return !input.operators.empty(); };
    if (estimation != nullptr && std::ranges::any_of(estimation->parsed.model.inputs, is_lagged)) {
        throw Fault(Rc::not_allowed, "these replicates need copies of the rows, among which lags have no meaning", {},
                    "generate the lagged variables first");
    }
    rerun_on_copies(state, scheme, runs);
}

void Replicator::refit(State& state, const StatisticFormulas& formulas, const Scheme& scheme, Runs& runs) const {
    const Model& model = estimation->parsed.model;
    const solver::Selection sample = estimation->sample.selection();
    const bool alone = sample.count < kRowsToShare;
    std::vector<std::optional<ReplicateWeights>> weights(alone ? state.workers.count() : 1);
    const auto fit = [&](std::size_t replicate, std::size_t slot, double* values) -> std::optional<Error> {
        if (!weights[slot]) weights[slot].emplace(scheme, sample);
        const auto found = estimation->refit(b, weights[slot]->of(replicate), alone);
        if (!found) return Error(static_cast<int>(Rc::not_converged), "the fit failed or did not converge");
        std::vector<double> coefficients(model.coefficients.size());
        for (std::size_t j = 0; j < found->size(); ++j) coefficients[model.coefficient_of[j]] = (*found)[j];
        formulas.evaluate(coefficients, values);
        return std::nullopt;
    };
    runs.run_all(formulas, sample.count, weights.size(), fit);
}

void Replicator::rerun_on_copies(State& state, const Scheme& scheme, Runs& runs) const {
    const Body body(line);
    // The sample is what if and in selected.
    const std::string plain = body.with({}, {}, body.command.weight.source);
    const GroupedRows rows(Groups{scheme.units->of_row, scheme.units->count()});
    std::vector<double> counts(scheme.units->count());
    Excursion excursion(state);
    for (std::size_t replicate = 0; replicate < scheme.replicates; ++replicate) {
        scheme.fill_counts(replicate, counts.data());
        std::vector<std::size_t> chosen;
        std::vector<double> ids;
        double drawn = 0;
        for (std::size_t unit = 0; unit < counts.size(); ++unit) {
            for (auto copies = static_cast<std::size_t>(counts[unit]); copies > 0; --copies) {
                chosen.insert(chosen.end(), &rows.order[rows.starts[unit]], rows.order.data() + rows.starts[unit + 1]);
                ids.resize(chosen.size(), ++drawn);
            }
        }
        if (scheme.method == ResamplingMethod::jackknife) std::ranges::sort(chosen);
        data::Table copy = excursion.original().select(chosen);
        if (!cluster_id.empty()) *copy.find(cluster_id) = numeric_column(cluster_id, ids);
        excursion.enter(std::move(copy));
        // Drawn rows are no time series, so a lag must be an error.
        if (scheme.method == ResamplingMethod::bootstrap) state.time_series = {};
        runs.run_next(*list, plain);
    }
}

void Replicator::rerun_with_weights(State& state, const Scheme& scheme, Runs& runs) const {
    const Body body(line);
    const Weight& own = body.command.weight;
    Excursion excursion(state);
    const std::string name = state.temporary_name();
    std::string weight(own.source);
    if (scheme.method == ResamplingMethod::bayesboot) weight = fmt::format("[iweight={}]", name);
    if (!scheme.frequencies.empty()) weight = fmt::format("[fweight=round({}*({}))]", name, own.expression);
    const std::string weighted = body.with(fmt::format("{0} > 0 & {0} < .", name), {}, weight);
    for (std::size_t replicate = 0; replicate < scheme.replicates; ++replicate) {
        data::Table table = excursion.original();
        table.columns.push_back(replicate_counts(scheme, replicate));
        table.columns.back().name = name;
        excursion.enter(std::move(table));
        runs.run_next(*list, weighted);
    }
}

}  // namespace jitfit::frontend
