// bootstrap, bayesboot and jackknife, as prefixes and as vce().

#include <algorithm>
#include <cmath>

#include "frontend/commands/data/common.h"
#include "frontend/commands/estimation/replicated.h"
#include "frontend/commands/prefixes/prefixes.h"
#include "frontend/commands/prefixes/replicator.h"
#include "frontend/commands/prefixes/resample_options.h"
#include "frontend/commands/prefixes/resample_results.h"
#include "frontend/session/evaluate.h"
#include "frontend/session/random.h"
#include "frontend/syntax/text.h"

namespace jitfit::frontend {
namespace {

/// One use of a resampling method on one command.
class Resampler {
public:
    Resampler(State& state, ResampleOptions options, std::string_view statistics, std::string_view line)
        : state_(state),
          options_(std::move(options)),
          list_(statistics, options_.method == ResamplingMethod::jackknife ? "_jk_" : "_bs_"),
          line_(line) {}

    Result run_as_prefix() {
        const Body body(line_);
        if (body.command.line.data() != body.line.data()) refuse_inner_prefix(body);
        options_.check_weight(body.command.weight);
        if (options_.seed) state_.seed = {.seed = *options_.seed};
        Sample complete{.count = state_.data.rows};
        for (const data::Column& column : options_.design_columns()) drop_missing(state_, complete, column);
        const ClusterIds ids(state_, options_, complete);
        const Prefix prefix{.name = options_.name(), .within = &complete, .fits = options_.expected_fits(state_)};
        if (const auto estimation = prepare_estimation(state_, line_, prefix)) return run_estimation(*estimation);
        return run_any_command(body, std::move(complete));
    }

    void run_as_vce(Estimation& estimation, Estimates& estimates) {
        if (options_.seed) state_.seed = {.seed = *options_.seed};
        const ClusterIds ids(state_, options_, estimation.sample.rows);
        resample_estimation(estimation, estimates);
    }

private:
    /// Puts the variable of idcluster() in the data for a while. In the sample itself it numbers the clusters.
    class ClusterIds {
    public:
        ClusterIds(State& state, const ResampleOptions& options, const Sample& sample)
            : state_(state), name_(options.cluster_id) {
            if (name_.empty()) return;
            const Units units(state, sample, options.strata, options.clusters);
            std::vector<double> ids(state.data.rows);
            std::ranges::transform(units.of_row, ids.begin(),
                                   [](std::uint32_t unit) { return unit == kNoGroup ? NAN : unit + 1.0; });
            state.add_column(numeric_column(name_, ids));
        }
        ClusterIds(const ClusterIds&) = delete;
        ~ClusterIds() {
            std::erase_if(state_.data.columns, [&](const data::Column& column) { return column.name == name_; });
        }

    private:
        State& state_;
        std::string name_;
    };

    void refuse_inner_prefix(const Body& body) const {
        const CommandRow* row = find_command(leading_name(body.line));
        if (row == nullptr || (row->parts & kBody) == 0) return;
        fail_at(leading_name(body.line), Rc::not_allowed, "{} cannot be combined with {}", options_.name(),
                leading_name(body.line));
    }

    [[noreturn]] static void refuse_row_numbers() {
        throw Fault(Rc::not_allowed, "these replicates need copies of the rows, in which _n and subscripts change", {},
                    "generate those terms as variables first");
    }

    Result run_estimation(Estimation& estimation) {
        if (estimation.vce.replicates()) {
            fail_at(estimation.vce.source, Rc::not_allowed, "vce({}) cannot be combined with the {} prefix",
                    estimation.vce.name, options_.name());
        }
        // A command that asks for clustered errors says what the independent units are.
        if (options_.clusters.empty() && estimation.vce.cluster) options_.clusters = {*estimation.vce.cluster};
        options_.check_weight(estimation.sample.weight);
        std::optional<Estimates> estimates;
        {
            const Override quietly(state_.quiet, state_.quiet || !options_.runs.noisily);
            estimates = estimation.fit();
        }
        resample_estimation(estimation, *estimates);
        options_.adopt_style(estimation.style);
        if (!list_.is_coefficients()) return post(std::move(*estimates));
        Result result = [&] {
            const Override quietly(state_.quiet, true);
            return estimation.post(std::move(*estimates));
        }();
        if (options_.eform) {
            // Posting has put the command's own choice back.
            for (Coefficient& coefficient : result.table->coefficients) coefficient.eform = true;
            state_.estimates->result.table = result.table;
        }
        show(result);
        return result;
    }

    void resample_estimation(Estimation& estimation, Estimates& estimates) {
        if (estimates.result.rc != 0) {
            fail(Rc::invalid_model, "there is no estimate to resample: {}", estimates.result.error);
        }
        estimation.begin_variance();
        std::vector<Collected> observed;
        {
            const Override posted(state_.estimates, estimates);
            observed = list_.evaluate(state_, true);
        }
        const bool by_weights = estimation.can_refit() && !options_.runs.need_session();
        const std::shared_ptr<const Fit> fit = estimates.fit;
        const auto looks_at_rows = [](const Input& input) {
            return input.kind == Input::Kind::subscript || input.kind == Input::Kind::row_number;
        };
        if (!by_weights && std::ranges::any_of(fit->model.inputs, looks_at_rows)) refuse_row_numbers();
        const Replicator replicator{line_, &list_, by_weights ? &estimation : nullptr, fit->b, options_.cluster_id};
        const bool counts = estimation.sample.weight.kind == Weight::Kind::fweight;
        resample(replicator, observed, counts ? &estimation.sample.weights : nullptr, estimates);
    }

    Result run_any_command(const Body& body, Sample sample) {
        keep_rows(sample, select_sample(state_, body.command));
        std::optional<data::Column> weights;
        if (body.command.weight) weights = evaluate_weights(state_, body.command.weight, sample);
        if (sample.count == 0) fail(Rc::no_observations, "no observations");

        Estimates estimates;
        const std::vector<Collected> observed = run_on_sample(body, sample, estimates);
        estimates.sample = std::make_shared<Sample>(std::move(sample));
        const bool counts = body.command.weight.kind == Weight::Kind::fweight;
        resample({.line = line_, .list = &list_, .cluster_id = options_.cluster_id}, observed,
                 counts ? &*weights : nullptr, estimates);
        return post(std::move(estimates));
    }

    /// Runs the command on a copy of the sample, and takes out of `sample` the rows that an estimator did not use.
    std::vector<Collected> run_on_sample(const Body& body, Sample& sample, Estimates& estimates) const {
        const std::vector<std::size_t> rows = rows_of(sample, state_.data.rows);
        const Override returned(state_.r, state_.r);
        Excursion excursion(state_);
        if (rows.size() < state_.data.rows) excursion.enter(state_.data.select(rows));
        const std::string line = body.with({}, {}, body.command.weight.source);
        const std::size_t before = state_.data.fingerprint();
        const Attempt attempt = attempt_command(state_, line, options_.runs.noisily);
        if (attempt.error && !attempt.result) throw Error(*attempt.error);
        if (attempt.error) fail(Rc::invalid_model, "there is no estimate to resample: {}", attempt.error->what());
        for (const std::string& note : attempt.result->notes) state_.note(note);
        std::vector<Collected> observed = list_.evaluate(state_, attempt.estimated);
        if (!attempt.estimated) return observed;

        estimates = *state_.estimates;
        // A program's last fit need not be its only one, and rows that it has moved no longer match e(sample).
        const bool one_fit = body.row != nullptr || list_.is_coefficients();
        if (estimates.sample && one_fit && state_.data.fingerprint() == before && options_.drop_unused &&
            estimates.sample->count < rows.size()) {
            sample.mask.resize(excursion.original().rows, 1);
            for (std::size_t i = 0; i < rows.size(); ++i) sample.mask[rows[i]] = estimates.sample->mask[i];
            sample.count = estimates.sample->count;
        }
        return observed;
    }

    Scheme make_scheme(ResamplingMethod method, const Units& units, const data::Column* frequencies) const {
        if (method != ResamplingMethod::jackknife) {
            return {method, &units, options_.replicates, next_key(state_.seed), options_.draws};
        }
        Scheme scheme{method, &units, units.count()};
        for (std::size_t row = 0; frequencies != nullptr && options_.clusters.empty() && row < state_.data.rows;
             ++row) {
            if (units.of_row[row] != kNoGroup) scheme.frequencies.push_back(frequencies->values[row]);
        }
        return scheme;
    }

    Runs run_scheme(const Replicator& replicator, const Scheme& scheme, std::span<const Collected> observed,
                    const Fit* fit) const {
        Runs runs(state_, options_.runs, "replicate", scheme.replicates);
        if (fit != nullptr) runs.bases = base_levels(fit->model.coefficients);
        for (const Collected& statistic : observed) {
            if (!std::isnan(statistic.value)) runs.required.push_back(statistic.name);
        }
        runs.announce(fmt::format("{} replications", method_title(scheme.method)));
        replicator.run(state_, scheme, runs);
        runs.finish();
        return runs;
    }

    /// Leaves the results in `estimates`, whose sample is what is resampled.
    void resample(const Replicator& replicator, std::span<const Collected> observed, const data::Column* frequencies,
                  Estimates& estimates) const {
        const bool of_fit = list_.is_coefficients() && estimates.result.table;
        for (const Collected& statistic : observed) {
            if (of_fit || !std::isnan(statistic.value)) continue;
            fail(Rc::invalid_data, "{} is missing for the whole sample, so it cannot be resampled", statistic.meaning);
        }
        const Sample& sample = *estimates.sample;
        const Units units(state_, sample, options_.strata, options_.clusters);
        options_.check_units(units);
        const Scheme scheme = make_scheme(options_.method, units, frequencies);
        const std::shared_ptr<const Fit> fit = estimates.fit;
        const Runs runs = run_scheme(replicator, scheme, observed, fit.get());

        if (!of_fit) {
            estimates.result = statistics_result(observed, sample, frequencies, line_);
            estimates.fit = nullptr;
        }
        const solver::Replicates replicates = replicates_of(runs, scheme, observed);
        store_resampled(options_, units, replicates, estimates.result);
        if (options_.accelerate) {
            const Scheme jackknife = make_scheme(ResamplingMethod::jackknife, units, frequencies);
            const Runs left_out = run_scheme(replicator, jackknife, observed, fit.get());
            store_accelerated(replicates, replicates_of(left_out, jackknife, observed), estimates.result);
        }
        if (!options_.runs.file.empty()) options_.runs.save(state_, runs.table({}, std::string(options_.name())));
        for (std::size_t r = 0; r < scheme.replicates && !options_.weights_stub.empty(); ++r) {
            data::Column weights = replicate_counts(scheme, r);
            weights.name = options_.weights_stub + std::to_string(r + 1);
            state_.add_column(std::move(weights));
        }
    }

    Result post(Estimates estimates) const {
        if (estimates.result.cmd.empty()) estimates.result.cmd = options_.name();
        estimates.result.notes.clear();
        estimates.result.text.clear();
        state_.estimates = std::move(estimates);
        show(state_.estimates->result);
        return state_.estimates->result;
    }

    void show(const Result& result) const { state_.print(options_.render(result)); }

    State& state_;
    ResampleOptions options_;
    StatisticList list_;
    std::string_view line_;
};

}  // namespace

Result run_resampling(State& state, const Command& command) {
    Options options(command.options);
    ResampleOptions asked(state, command.name, options);
    asked.read_display(state, options);
    options.finish();
    return Resampler(state, std::move(asked), command.main, command.body).run_as_prefix();
}

void replicate_variance(Estimation& estimation, Estimates& estimates) {
    Options others(estimation.command.options);
    others.text("vce");
    const std::string line = Body(estimation.command.line).with_options(others.rest());

    Options options(estimation.vce.suboptions);
    ResampleOptions asked(estimation.state, estimation.vce.name, options);
    options.finish();
    asked.check_weight(estimation.sample.weight);
    asked.adopt_style(estimation.style);
    Resampler(estimation.state, std::move(asked), {}, line).run_as_vce(estimation, estimates);
}

}  // namespace jitfit::frontend
