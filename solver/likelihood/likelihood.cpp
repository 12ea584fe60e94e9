#include "solver/likelihood/likelihood.h"

#include <mutex>

#include "solver/fitting/subsample.h"
#include "solver/fitting/warm_start.h"
#include "solver/likelihood/criteria.h"
#include "solver/likelihood/newton.h"
#include "solver/likelihood/starts.h"
#include "solver/models/tile_program.h"

namespace jitfit::solver {
namespace {

constexpr int kTriesWhenAsked = 50;

Failure unusable_start(const Surface& surface, const Spot& start, double constant) {
    const bool has_value = std::isfinite(start.value() + constant);
    Failure failure = has_value
                          ? Failure(Failure::Kind::undefined_derivative, "a derivative is not finite at the start")
                          : Failure(Failure::Kind::undefined_start, "the objective is undefined at the start");
    if (!has_value) surface.criterion.locate(surface.engine, surface.rows, span_of(start.b), failure);
    for (Index j = 0; j < start.information.rows(); ++j) {
        if (!std::isfinite(start.slope[j] + start.information(j, j)))
            failure.parameters.push_back(surface.space.free()[j]);
    }
    return failure;
}

}  // namespace

struct Likelihood::State {
    State(const Engine& shared, const Maximand& maximand, const Sample& sample, MaximiseOptions given)
        : engine(shared),
          options(std::move(given)),
          space(maximand.parameters, {.constraints = options.constraints}),
          inputs{.columns = sample.inputs},
          rows(rows_of(engine, {}, sample.rows)) {
        const Workload work{engine, maximand.parameters, inputs, rows, options.expected_fits};
        criterion =
            std::visit([&](const auto& objective) { return make_criterion(objective, work); }, maximand.objective);
        const std::vector<const double*> columns = inputs.pointers();
        rows.inputs.insert(rows.inputs.begin(), columns.begin(), columns.end());
    }

    double constant() const {
        std::call_once(constant_known, [this] { sample_constant = criterion->constant(engine, rows); });
        return sample_constant;
    }

    // Fits from the start, or from what a search finds. Gives the start instead if no point is usable.
    std::variant<Maximum, Spot> attempt(Surface& surface, const Start& start, const Climb& how, Search search) const {
        Spot first = surface.at(to_eigen(start.values), true);
        if (!std::isfinite(how.constant)) return first;
        const bool usable = surface.differentiate(first);
        if (usable && search != Search::always) return climb(surface, std::move(first), how);
        if (search == Search::never) return first;

        Spot found =
            search_start(surface, start, {search == Search::always ? kTriesWhenAsked : 0, options.seed, usable});
        if (!surface.differentiate(found)) return first;
        Maximum maximum = climb(surface, std::move(found), how);
        maximum.searched = true;
        return maximum;
    }

    Maximum solve(Surface surface, const Start& start, const Climb& how, Search search) const {
        std::variant<Maximum, Spot> outcome = attempt(surface, start, how, search);
        if (Maximum* maximum = std::get_if<Maximum>(&outcome)) return std::move(*maximum);
        Failure failure = unusable_start(surface, std::get<Spot>(outcome), how.constant);
        failure.searched = search != Search::never && std::isfinite(how.constant);
        throw failure;
    }

    // The maximum on a share of the rows, if there are enough for that to pay and the share has one.
    std::optional<Maximum> warm_up(const Space& within, const Start& start, Search search) const {
        const std::optional<double> wanted = warm_size(rows.used, within.parameters());
        if (!wanted || !criterion->traits.compiled || options.max_iterations == 0) return std::nullopt;
        const Rows share = thinned(engine, rows, inputs.columns, *wanted);
        Surface surface(*criterion, engine, share, within);
        std::variant<Maximum, Spot> outcome = attempt(surface, start, {.options = options, .rough = true}, search);
        Maximum* maximum = std::get_if<Maximum>(&outcome);
        return maximum != nullptr && maximum->stop == Stop::converged ? std::optional(std::move(*maximum))
                                                                      : std::nullopt;
    }

    Engine engine;
    MaximiseOptions options;
    Space space;
    Inputs inputs;
    Rows rows;
    std::unique_ptr<Criterion> criterion;
    mutable std::once_flag constant_known;
    mutable double sample_constant = 0;
};

Likelihood::Likelihood(const Engine& engine, const Maximand& maximand, const Sample& sample, MaximiseOptions options)
    : state_(std::make_unique<State>(engine, maximand, sample, std::move(options))) {}

Likelihood::~Likelihood() = default;

Maximum Likelihood::fit(const Start& start) const {
    const State& s = *state_;
    const Climb how{.options = s.options, .constant = s.constant(), .logged = true};
    Surface surface(*s.criterion, s.engine, s.rows, s.space);
    if (const std::optional<Maximum> warm = s.warm_up(s.space, start, s.options.search)) {
        std::variant<Maximum, Spot> outcome = s.attempt(surface, {.values = warm->b}, how, Search::never);
        if (Maximum* maximum = std::get_if<Maximum>(&outcome)) {
            maximum->searched = warm->searched;
            return std::move(*maximum);
        }
    }
    return s.solve(surface, start, how, s.options.search);
}

Maximum Likelihood::fit_holding(std::span<const double> start, const std::vector<bool>& held) const {
    const State& s = *state_;
    Restrictions restrictions{.constraints = s.options.constraints};
    for (std::size_t j = 0; j < held.size(); ++j) {
        if (!held[j]) continue;
        restrictions.constraints.push_back({std::vector<double>(held.size()), start[j]});
        restrictions.constraints.back().coefficients[j] = 1;
    }
    const Space within(held.size(), restrictions);
    const MaximiseOptions plain;
    return s.solve({*s.criterion, s.engine, s.rows, within}, {.values = {start.begin(), start.end()}},
                   {.options = plain, .constant = s.constant()}, Search::automatic);
}

Maximum Likelihood::refit(std::span<const double> start, const Selection& rows, bool alone) const {
    const State& s = *state_;
    if (!s.criterion->traits.compiled) throw std::logic_error("only a graph can be refitted");
    const Engine engine = alone ? s.engine.alone() : s.engine;
    const Rows part = rows_of(engine, s.inputs.pointers(), rows);
    return s.solve({*s.criterion, engine, part, s.space}, {.values = {start.begin(), start.end()}},
                   {.options = s.options, .constant = s.criterion->constant(engine, part)},
                   s.options.search == Search::never ? Search::never : Search::automatic);
}

Scores Likelihood::scores(const Solution& maximum, const std::optional<Selection>& rows) const {
    const State& s = *state_;
    const auto over = std::make_shared<Rows>(rows ? Rows(s.inputs.pointers(), *rows) : s.rows);
    return {owning(s.criterion->scores(s.engine, *over, maximum.b), over), maximum.bread, maximum.ill_conditioned};
}

Matrix Likelihood::outer_product_variance(const Solution& maximum) const {
    const Matrix products = score_covariance(state_->engine, scores(maximum), {.kind = Dependence::Kind::frequencies});
    return invert_information(state_->space, products, maximum.roles);
}

double Likelihood::value(std::span<const double> b) const {
    const State& s = *state_;
    return Surface(*s.criterion, s.engine, s.rows, s.space).at(to_eigen(b)).evaluation.value + s.constant();
}

std::vector<double> Likelihood::search(const Start& start, int tries) const {
    const State& s = *state_;
    const Surface surface(*s.criterion, s.engine, s.rows, s.space);
    const Spot found = search_start(surface, start, {tries, s.options.seed});
    if (std::isfinite(found.value() + s.constant())) return vector_of(found.b);
    Failure failure = unusable_start(surface, surface.at(to_eigen(start.values)), s.constant());
    failure.searched = true;
    throw failure;
}

}  // namespace jitfit::solver
