// svy [linearized] [, subpop([varname] [if exp]) dof(#)]: estimation command

#include <algorithm>
#include <cmath>

#include "frontend/commands/estimation/estimation.h"
#include "frontend/commands/estimation/report.h"
#include "frontend/commands/prefixes/grouping.h"
#include "frontend/commands/prefixes/prefixes.h"
#include "frontend/commands/prefixes/survey.h"
#include "frontend/commands/prefixes/variance.h"
#include "frontend/session/evaluate.h"
#include "frontend/syntax/text.h"
#include "frontend/syntax/varlist.h"

namespace jitfit::frontend {
namespace {

/// The column of this name, or none for an empty name.
std::vector<data::Column> design_column(const State& state, const std::string& name) {
    if (name.empty()) return {};
    if (const data::Column* column = state.data.find(name)) return {*column};
    throw Fault(Rc::not_found, fmt::format("{}, which svyset names, is no longer in the data", name), {},
                "declare the design again");
}

/// Takes the rows whose membership is unknown out of `known`.
Sample read_subpopulation(State& state, std::string_view text, Sample& known) {
    Command parts{.line = text, .name = "subpop()", .arguments = text};
    split_parts(parts, kMain | kIfIn);
    if (text.empty()) fail(Rc::syntax, "subpop() needs a variable, or if and a condition");
    Sample members = select_sample(state, parts);
    if (parts.main.empty()) return members;
    const data::Column column = require_numeric(require_variable(state.data, parts.main), parts.main);
    drop_missing(state, known, column);
    keep_rows(members, select_sample(state, column.name + " != 0"));
    return members;
}

/// One stage of sampling: its units, within the strata of the stage and all that came before.
class SurveyStage {
public:
    /// `outer` has the strata and units of earlier stages, and gains this one's. `reached` has for each row the product
    /// of the earlier sampling fractions, and gains this one's too; it starts empty.
    SurveyStage(const State& state, const SurveyDesign::Stage& stage, const Sample& rows,
                std::vector<data::Column>& outer, std::vector<double>& reached)
        : units_(state, rows, with(outer, design_column(state, stage.strata)), design_column(state, stage.unit)),
          stratum_(units_.count()),
          sampled_(units_.strata()) {
        with(outer, design_column(state, stage.unit));
        for (std::uint32_t h = 0; h < units_.strata(); ++h) {
            std::fill(&stratum_[units_.starts[h]], stratum_.data() + units_.starts[h + 1], h);
        }
        if (!stage.fpc.empty()) read_fractions(design_column(state, stage.fpc)[0]);
        for (std::size_t h = 0; h < units_.strata(); ++h)
            has_single_ = has_single_ || (size(h) == 1 && sampled_[h] < 1);

        // The solver's factor 1 - f must become (1 - f) times the chance of reaching the stratum.
        const std::vector<double> own = sampled_;
        reached.resize(state.data.rows, 1);
        for (std::size_t row = 0; row < reached.size(); ++row) {
            if (!rows.has(row)) continue;
            const std::uint32_t h = stratum_[units_.of_row[row]];
            if (reached[row] != 1) sampled_[h] = 1 - reached[row] * (1 - own[h]);
            reached[row] *= own[h];
        }
    }

    solver::Dependence dependence(solver::SingleUnit single_unit) const {
        return {.kind = solver::Dependence::Kind::survey,
                .group = units_.of_row.data(),
                .groups = units_.count(),
                .stratum = stratum_,
                .sampled = sampled_,
                .single_unit = has_single_ ? single_unit : solver::SingleUnit::certainty};
    }
    const Units& units() const { return units_; }
    /// A stratum that is sampled in full does not count.
    bool has_single_unit() const { return has_single_; }

private:
    static std::vector<data::Column>& with(std::vector<data::Column>& columns, const std::vector<data::Column>& more) {
        columns.insert(columns.end(), more.begin(), more.end());
        return columns;
    }

    double size(std::size_t h) const { return static_cast<double>(units_.starts[h + 1] - units_.starts[h]); }

    void read_fractions(const data::Column& fpc) {
        std::vector<double> given(units_.strata(), NAN);
        for (std::size_t row = 0; row < units_.of_row.size(); ++row) {
            if (units_.of_row[row] == kNoGroup) continue;
            const std::uint32_t h = stratum_[units_.of_row[row]];
            const double value = fpc.values[row];
            if (!std::isnan(given[h]) && value != given[h]) {
                fail(Rc::invalid_data, "fpc({}) must be constant within a stratum, but is {} in row {} and {} before",
                     fpc.name, value, row + 1, given[h]);
            }
            if (value < 0 || (value > 1 && value < size(h))) {
                fail(Rc::invalid_data,
                     "fpc({}) is {} in row {}: neither a fraction nor at least its stratum's {} units", fpc.name, value,
                     row + 1, size(h));
            }
            given[h] = value;
            sampled_[h] = value <= 1 ? value : size(h) / value;
        }
    }

    Units units_;
    std::vector<std::uint32_t> stratum_;
    std::vector<double> sampled_;
    bool has_single_ = false;
};

class SurveyFit {
public:
    SurveyFit(State& state, std::optional<std::string_view> subpopulation)
        : state_(state), design_(*state.survey), rows_{.count = state.data.rows} {
        for (const SurveyDesign::Stage& stage : design_.stages) {
            for (const std::string& name : {design_.weight, stage.unit, stage.strata, stage.fpc}) {
                for (const data::Column& column : design_column(state, name)) drop_missing(state, rows_, column);
            }
        }
        if (subpopulation) members_ = read_subpopulation(state, *subpopulation, rows_);
    }

    Prefix prefix() const {
        return {.name = "svy",
                .within = &rows_,
                .subpopulation = members_ ? &*members_ : nullptr,
                .weight = {design_.weight_kind, design_.weight, design_.weight},
                .owns_variance = true};
    }

    void linearise(Estimation& estimation, std::optional<double> df, Result& result) const {
        estimation.begin_variance();
        Sample rows = design_rows(estimation);
        const std::size_t omitted = omit_strata_without_members(rows, estimation.sample.rows);
        const solver::Scores scores = estimation.scores();
        const Model& model = estimation.parsed.model;
        solver::Matrix variance(model.coefficients.size(), model.coefficients.size());
        std::vector<data::Column> outer;
        std::vector<double> reached;
        std::vector<std::pair<double, double>> counts;
        bool singleton = false;
        for (const SurveyDesign::Stage& declared : design_.stages) {
            const SurveyStage stage(state_, declared, rows, outer, reached);
            const solver::Matrix part =
                sandwich_variance(estimation.engine, scores, stage.dependence(design_.single_unit));
            for (std::size_t i = 0; i < part.rows; ++i) {
                for (std::size_t j = 0; j < part.rows; ++j) {
                    variance(model.coefficient_of[i], model.coefficient_of[j]) += part(i, j);
                }
            }
            counts.emplace_back(stage.units().count(), stage.units().strata());
            singleton = singleton || stage.has_single_unit();
        }
        const auto [psus, strata] = counts.front();
        replace_variance(result, variance, df.value_or(design_.df.value_or(psus - strata)), true);
        result.scalars.set("N_psu", psus);
        result.scalars.set("N_strata", strata);
        result.scalars.set("N_strata_omit", static_cast<double>(omitted));
        result.scalars.set("singleton", singleton ? 1 : 0);
        store_sizes(rows, estimation.sample.rows, result);
        if (omitted > 0)
            state_.note(
                fmt::format("{} of the strata have no member of the subpopulation, and were left out", omitted));
        if (singleton && design_.single_unit == solver::SingleUnit::missing) {
            state_.note(
                "the standard errors are missing, because a stratum has a single sampling unit; the option "
                "singleunit() of svyset offers other rules");
        }
    }

private:
    double weight_of(const data::Column* weights, std::size_t row) const {
        return weights != nullptr ? weights->values[row] : 1;
    }

    /// Beside the rows fitted, the design keeps those outside the subpopulation and those of weight 0.
    Sample design_rows(const Estimation& estimation) const {
        Sample rows = select_sample(state_, estimation.command);
        keep_rows(rows, rows_);
        const data::Column* weights = state_.data.find(design_.weight);
        Sample kept{std::vector<std::uint8_t>(state_.data.rows)};
        for (std::size_t row = 0; row < state_.data.rows; ++row) {
            const bool idle = (members_ && !members_->has(row)) || weight_of(weights, row) == 0;
            kept.mask[row] = estimation.sample.rows.has(row) || (idle && rows.has(row)) ? 1 : 0;
            kept.count += kept.mask[row];
        }
        return kept;
    }

    std::size_t omit_strata_without_members(Sample& rows, const Sample& fitted) const {
        if (!members_) return 0;
        const Groups strata = number_groups(state_, design_column(state_, design_.stages[0].strata), rows);
        std::vector<std::uint8_t> used(strata.count);
        for (std::size_t row = 0; row < state_.data.rows; ++row) {
            if (fitted.has(row)) used[strata.of_row[row]] = 1;
        }
        Sample kept{std::vector<std::uint8_t>(state_.data.rows)};
        for (std::size_t row = 0; row < state_.data.rows; ++row)
            kept.mask[row] = rows.has(row) ? used[strata.of_row[row]] : 0;
        keep_rows(rows, kept);
        return std::ranges::count(used, 0);
    }

    void store_sizes(const Sample& rows, const Sample& fitted, Result& result) const {
        const data::Column* weights = state_.data.find(design_.weight);
        const auto store = [&](const Sample& sample, std::string_view count, std::string_view size) {
            double total = 0;
            for (std::size_t row = 0; row < state_.data.rows; ++row)
                total += sample.has(row) ? weight_of(weights, row) : 0;
            result.scalars.set(count, static_cast<double>(sample.count));
            result.scalars.set(size, total);
        };
        store(rows, "N", "N_pop");
        if (members_) store(fitted, "N_sub", "N_subpop");
    }

    State& state_;
    const SurveyDesign& design_;
    /// Those in which the design's variables are known.
    Sample rows_;
    std::optional<Sample> members_;
};

}  // namespace

Result run_svy(State& state, const Command& command) {
    if (!command.main.empty() && !abbreviates(command.main, "LINEARized")) {
        fail_at(command.main, Rc::syntax, "svy {} is not supported, only svy linearized", command.main);
    }
    Options options(command.options);
    const std::optional<std::string_view> subpopulation = options.text("SUBpop");
    const std::optional<double> df = options.number("dof", 1);
    const bool has_level = !options.where("Level").empty();
    const double level = read_level(options, state);
    if (const auto vce = options.text("vce"); vce && !abbreviates(*vce, "LINEARized")) {
        fail_at(*vce, Rc::syntax, "vce({}) is not supported for surveys, only vce(linearized)", *vce);
    }
    options.finish();
    // Stata's code for a statement out of context.
    constexpr auto kOutOfContext = static_cast<Rc>(119);
    if (!state.survey) throw Fault(kOutOfContext, "no survey design has been declared", {}, "use svyset first");

    const SurveyFit survey(state, subpopulation);
    const auto estimation = prepare_estimation(state, command.body, survey.prefix());
    if (!estimation) {
        const std::string_view name = leading_name(command.body);
        fail_at(name, Rc::not_allowed, "svy needs an estimation command that has scores, which {} is not", name);
    }
    if (const Weight& own = estimation->command.weight) {
        fail_at(own.source, Rc::not_allowed, "weights are not allowed with the svy prefix; svyset declares them");
    }
    if (has_level) estimation->style.level = level;
    Estimates estimates = [&] {
        const Override quietly(state.quiet, true);
        return estimation->fit();
    }();
    Result& result = estimates.result;
    survey.linearise(*estimation, df, result);

    // These assume independent rows.
    erase_results(result.scalars,
                  {"ll", "ll_0", "ll_c", "chi2_c", "p_c", "r2_p", "r2_a", "dev", "rmse", "J", "J_df", "J_p"});
    describe_design(*state.survey, result);
    result.macros.set("prefix", "svy");
    result.macros.set("vce", "linearized");
    result.macros.set("vcetype", "Linearized");
    if (subpopulation) result.macros.set("subpop", std::string(*subpopulation));
    return estimation->post(std::move(estimates));
}

std::string report_survey(const Result& result, const TableStyle& style) {
    const std::string_view title = macro_or_empty(result, "title");
    return render_counts(fmt::format("Survey: {}", title.empty() ? result.cmd : title), result) +
           report_table(result, style);
}

}  // namespace jitfit::frontend
