// An estimation command that has been read and made ready. Estimators derive from it, and prefixes drive it:
//
//     const auto estimation = prepare_estimation(state, command.body, {.name = "bootstrap", .fits = 200});
//     Estimates estimates = estimation->fit();
//     ... estimation->refit(estimates.fit->b, rows, true), or estimation->scores() ...
//     return estimation->post(std::move(estimates));
#pragma once

#include <atomic>
#include <chrono>
#include <memory>

#include "frontend/commands/estimation/vce.h"
#include "frontend/model/builder.h"
#include "frontend/model/fit.h"
#include "frontend/reports/coefficients.h"

namespace jitfit::frontend {

/// What a prefix asks of the command after its colon.
struct Prefix {
    /// Empty for none.
    std::string_view name;
    /// Only these rows may be used.
    const Sample* within = nullptr;
    /// Of the rows that are complete, only these are fitted.
    const Sample* subpopulation = nullptr;
    /// Used in place of the command's own weight, which is refused.
    Weight weight;
    /// The prefix finds the variance: vce() is refused, and pweights do not imply a sandwich.
    bool owns_variance = false;
    /// How many times over the rows will be fitted.
    double fits = 1;
    /// For a host that fits one command to many sets of data.
    solver::KeptModel* kept = nullptr;
};

/// An engine on a session's threads that can be interrupted. It borrows both arguments.
solver::Engine session_engine(State& state, std::atomic<std::uint64_t>& rows_evaluated);

/// Borrows the state, the text of its command, and what its prefix points to. It shares the columns that it reads.
class Estimation {
public:
    Estimation(const Estimation&) = delete;
    virtual ~Estimation() = default;

    /// Fits the sample and prints the log, but neither posts nor shows the results. Under vce(bootstrap) and
    /// vce(jackknife) the variance is the conventional one.
    virtual Estimates fit() = 0;

    /// After `fit`: the scores at its estimates, with the weights of `sample.selection()`. They borrow this object.
    virtual solver::Scores scores() const = 0;

    /// False if a row's value depends on other rows, as a user's program's may. Such a model must be prepared again
    /// on other data.
    virtual bool can_refit() const = 0;

    /// The parameters of the graph, estimated from `start` on a part of the sample or under other weights, with the
    /// same kernels. A parameter that these rows do not identify is a NaN. Nothing if the fit fails or does not
    /// converge. It needs no `fit` first. With `alone` it keeps to the calling thread, and many threads may call it.
    virtual std::optional<std::vector<double>> refit(std::span<const double> start, const solver::Selection& rows,
                                                     bool alone) const = 0;

    /// Whether `results_on` gives what the command would on those rows alone. Not so where the sample decides the
    /// model, as with factors and self-starting models, nor for variances that need groups.
    virtual bool has_results_on_parts() const { return false; }

    /// The table and scalars for a part of `sample.selection()`, from the command's own start; or `rc` and `error`.
    /// It keeps to the calling thread, and many threads may call it. On a few rows the scalars cost more than the fit.
    virtual Result results_on(const solver::Selection& rows, bool with_scalars) const;

    /// Makes them e(), adds the timing, shows them, and gives the command's result.
    virtual Result post(Estimates estimates);

    /// Time from now on counts as `vce` in the timing.
    void begin_variance();

    State& state;
    const Command command;
    const Prefix prefix;

private:
    const std::chrono::steady_clock::time_point began_ = std::chrono::steady_clock::now();
    const double compiled_before_;
    std::optional<Timing> before_variance_;

public:
    /// vce() and the display options have been read. The estimator reads the rest, and calls `finish`.
    Options options;
    EstimationSample sample;
    /// With a subpopulation: the complete rows, in it or not.
    Sample complete_rows;
    Vce vce;
    TableStyle style;
    solver::Engine engine;

    ParsedModel parsed;
    /// One for each input of the graph.
    std::vector<data::Column> columns;

protected:
    /// Marks the sample by if, in, the weight and the cluster. [w=exp] is of the kind `usual_weight`.
    Estimation(State& session, const Command& typed, const Prefix& asked, const VceChoices& choices,
               Weight::Kind usual_weight);

    /// Screens the builder's variables, settles the sample, and sets `parsed` and `columns`.
    void settle_model(ModelBuilder& builder);
    /// For a model without a builder: screens `inputs`, sets `columns`, and settles the sample.
    void settle_sample(const Inputs& inputs);

    /// The table of `parsed.model` at `b`. `variance` and `roles` are by parameter of the graph; `roles` may be empty.
    CoefficientTable make_table(std::span<const double> b, const solver::Matrix& variance,
                                std::span<const solver::Role> roles, std::optional<double> df) const;

    /// Gives `fit` the model and the weight, and `result` what all estimators store: e(cmd), e(cmdline), e(depvar),
    /// e(wtype), e(wexp), e(vce), e(vcetype), e(properties), e(N) and e(k), unless they are set already.
    Estimates make_estimates(Result result, Fit fit) const;

private:
    Timing elapsed() const;

    std::atomic<std::uint64_t> rows_evaluated_ = 0;
    double passes_begun_ = 0;
};

/// A new estimator is a class, one of these rows in estimators.cpp, and a row for `run_estimator` in the command table.
struct EstimatorRow {
    std::string_view name;
    /// Null in the row of a prefix, which reports the results that have its name in e(prefix).
    std::unique_ptr<Estimation> (*prepare)(State& state, const Command& command, const Prefix& prefix) = nullptr;
    /// The header, the table and the footer. The style's `vce_title` is set, and its `corner` is e(depvar).
    std::string (*report)(const Result& result, const TableStyle& style) = nullptr;
};

/// Null, with nothing done, if `line` is not a command of that table with a model.
std::unique_ptr<Estimation> prepare_estimation(State& state, std::string_view line, const Prefix& prefix);

/// Fits it, replicates it if its variance needs that, and posts it.
Result complete_estimation(Estimation& estimation);

/// Fits, posts and shows; or without a model, shows the last results again.
Result run_estimator(State& state, const Command& command);

/// What an estimator's row reports, or else the table alone. `result` must have a table.
std::string report_estimates(const Result& result, TableStyle style);

/// Shows results again under the display options in `options`, and sets r(table).
Result replay_estimates(State& state, const Estimates& estimates, std::string_view options);

}  // namespace jitfit::frontend
