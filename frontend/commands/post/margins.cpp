#include "frontend/commands/post/margins.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <set>

#include "frontend/commands/post/derived.h"
#include "frontend/commands/post/scenarios.h"
#include "frontend/commands/post/statistics.h"
#include "frontend/model/coefficients.h"
#include "frontend/model/groups.h"
#include "frontend/model/terms.h"
#include "frontend/session/evaluate.h"
#include "frontend/session/shards.h"
#include "frontend/syntax/text.h"

namespace jitfit::frontend {
namespace {

constexpr std::size_t kMostMargins = 4000;

/// One level of each factor of a term.
struct MarginCell {
    std::string name;
    Scenario levels;
};

/// The response itself, its slope in a variable, or its change from one value to another.
struct MarginQuantity {
    std::string name;
    std::optional<std::size_t> variable;
    std::optional<std::pair<double, double>> change;
    std::size_t response = 0;
};

std::string joined_name(std::string left, std::string_view separator, std::string_view right) {
    return left.append(left.empty() || right.empty() ? "" : separator).append(right);
}

std::string level_name(const Input& variable, double level) {
    Input input = variable;
    input.level = level;
    return input.name();
}

class Margins {
public:
    Margins(State& state, const Command& command, MarginsRequest request)
        : state_(state),
          command_(command),
          request_(std::move(request)),
          predictor_(state, state.require_estimates(), rows_after_fit(state, command, request_.any_rows)),
          responses_(read_responses()),
          over_(request_.over.empty() ? std::vector<data::Column>() : columns_named(state, request_.over)) {
        for (const data::Column& column : over_) drop_missing(state, predictor_.sample, column);
        read_covariates();
        read_cells();
        sample_.emplace(usable_rows(predictor_, needed_inputs(), weight()));
        read_quantities();
        repeat_for_responses();
    }

    Result run() {
        for (const RowStatistic& response : responses_) predictor_.note_new_levels(response.formula);
        const Groups groups = over_.empty() ? Groups{.count = 1} : number_groups(state_, over_, predictor_.sample);
        const std::size_t count = quantities_.size() * holdings_.size() * groups.count * cells_.size();
        if (count > kMostMargins)
            fail(Rc::too_complex, "these are {} margins; at most {} are allowed", count, kMostMargins);
        names_.resize(count);
        margins_ = {std::vector<double>(count), solver::Matrix(count, predictor_.model.parameters())};
        std::vector<std::vector<double>> levels;
        levels.reserve(over_.size());
        for (const data::Column& column : over_) levels.push_back(group_levels(state_, groups, column));
        for (std::size_t group = 0; group < groups.count; ++group) {
            state_.progress("margins", static_cast<double>(group), static_cast<double>(groups.count));
            average_group(groups, group, group_name(levels, group));
        }
        require_finite();
        note_doubts();
        return report();
    }

private:
    std::vector<RowStatistic> read_responses() {
        if (request_.expression) {
            if (!request_.predict.empty())
                fail_at(request_.predict[0], Rc::syntax, "only one of predict() and expression() is allowed");
            return {RowStatistic{predictor_.parse(*request_.expression), std::string(*request_.expression)}};
        }
        if (request_.predict.empty()) request_.predict.emplace_back();
        std::vector<RowStatistic> responses;
        for (const std::string_view text : request_.predict) responses.push_back(parse_statistic(predictor_, text));
        return responses;
    }

    std::string response_name(std::size_t response) const {
        return responses_.size() > 1 ? fmt::format("{}._predict", response + 1) : "";
    }

    std::string response_titles() const {
        std::vector<std::string> titles;
        for (std::size_t i = 0; i < responses_.size(); ++i)
            titles.push_back(joined_name(response_name(i), ": ", responses_[i].title));
        return join(titles, "; ");
    }

    void repeat_for_responses() {
        for (MarginQuantity& quantity : std::exchange(quantities_, {})) {
            for (; quantity.response < responses_.size(); ++quantity.response) quantities_.push_back(quantity);
        }
    }

    Weight weight() const {
        if (!request_.weighted) return {};
        Weight typed = command_.weight;
        if (typed.kind == Weight::Kind::unspecified) typed.kind = Weight::Kind::aweight;
        return typed ? typed : weight_of_fit(predictor_);
    }

    void read_covariates() {
        std::set<std::size_t> read;
        for (const RowStatistic& response : responses_)
            std::ranges::copy(predictor_.variables_of(response.formula), std::inserter(read, read.end()));
        covariates_.assign(read.begin(), read.end());
        Holdings usual;
        for (const std::size_t input : covariates_) {
            const bool balanced = request_.balanced && predictor_.factor(input) != nullptr;
            usual[input].kind = balanced            ? Holding::Kind::balanced
                                : request_.at_means ? Holding::Kind::mean
                                                    : Holding::Kind::observed;
        }
        for (const std::string_view text : request_.at) {
            std::ranges::move(parse_holdings(predictor_, text, usual), std::back_inserter(holdings_));
        }
        if (holdings_.empty()) holdings_.push_back(usual);
    }

    std::vector<std::size_t> needed_inputs() const {
        std::vector<std::size_t> inputs = covariates_;
        for (const Holdings& holdings : holdings_) {
            for (const auto& [input, holding] : holdings) {
                if (holding.kind != Holding::Kind::formula) continue;
                std::ranges::copy(predictor_.variables_of(holding.formula), std::back_inserter(inputs));
            }
        }
        return inputs;
    }

    void read_cells() {
        for (const Term& term : parse_terms(request_.terms, state_.data).terms) {
            std::vector<MarginCell> cells(1);
            for (const TermPart& part : term) cells = crossed(cells, part);
            std::ranges::move(cells, std::back_inserter(cells_));
        }
        if (cells_.empty()) cells_.emplace_back();
    }

    std::vector<MarginCell> crossed(std::span<const MarginCell> cells, const TermPart& part) const {
        const std::size_t input =
            std::ranges::find(predictor_.model.inputs, part.variable) - predictor_.model.inputs.begin();
        const Factor* factor = predictor_.factor(input);
        if (factor == nullptr || !std::ranges::binary_search(covariates_, input)) {
            throw Fault(
                Rc::not_found, fmt::format("'{}' is not a factor of the prediction", part.variable.name()), part.source,
                fmt::format("Use over({0}) for groups of rows, or at({0} = (...)) for values.", part.variable.name()));
        }
        if (std::ranges::any_of(holdings_,
                                [&](const Holdings& each) { return each.at(input).kind == Holding::Kind::values; })) {
            fail_at(part.source, Rc::syntax, "{} is set by at(), so it cannot have margins too", part.variable.name());
        }
        if (cells.size() * factor->levels.size() > kMostMargins && part.only.empty()) {
            fail_at(part.source, Rc::too_complex, "at most {} margins are allowed", kMostMargins);
        }
        std::vector<MarginCell> finer;
        for (const MarginCell& cell : cells) {
            for (const double level : part.only.empty() ? factor->levels : part.only) {
                if (!std::ranges::binary_search(factor->levels, level)) {
                    fail_at(part.source, Rc::invalid_factor, "{} has no level {} in the estimation sample",
                            part.variable.name(), level);
                }
                finer.push_back({joined_name(cell.name, "#", level_name(part.variable, level)), cell.levels});
                finer.back().levels[input] = level;
            }
        }
        return finer;
    }

    /// Those that * stands for: variables, but not an offset or an exposure.
    std::vector<std::size_t> regressors() {
        const bool indexed = is_index_model(predictor_.result) && !request_.expression;
        std::vector<std::size_t> inputs =
            indexed ? predictor_.variables_of(linear_index(predictor_, "", false)) : covariates_;
        std::erase_if(inputs, [&](std::size_t input) { return predictor_.input(input).kind != Input::Kind::variable; });
        return inputs;
    }

    bool is_dummy(std::size_t input) {
        const std::span<const double> values = predictor_.column(input).values;
        const solver::Selection rows = sample_->selection();
        // Of zeros, ones and other values.
        std::array<double, 3> counts{};
        for (std::size_t row = rows.first; row < rows.first + rows.count && counts[2] == 0; ++row) {
            if (rows.has(row)) ++counts[values[row] == 0 ? 0 : values[row] == 1 ? 1 : 2];
        }
        add_across_shards(state_, counts);
        return counts[0] > 0 && counts[1] > 0 && counts[2] == 0;
    }

    void read_quantities() {
        if (request_.effect == nullptr) return quantities_.push_back({});
        const bool all = request_.variables == "*" || request_.variables == "_all";
        for (const std::size_t input :
             all ? regressors() : find_covariates(predictor_, request_.variables, covariates_)) {
            const Input& variable = predictor_.input(input);
            const Factor* factor = predictor_.factor(input);
            if (factor == nullptr) {
                const bool discrete =
                    request_.discrete_dummies && !request_.effect->relative_variable && is_dummy(input);
                quantities_.push_back(
                    {variable.name(), input, discrete ? std::optional(std::pair(0.0, 1.0)) : std::nullopt});
                continue;
            }
            if (request_.effect->relative_variable) {
                fail_at(request_.variables, Rc::syntax, "{} is a factor, so it has no {}", variable.name(),
                        request_.effect->title);
            }
            for (const double level : factor->levels) {
                quantities_.push_back(
                    {level_name(variable, level), input, std::pair(factor->levels[factor->base.value_or(0)], level)});
            }
        }
        if (quantities_.empty())
            fail_at(request_.variables, Rc::too_few_variables, "there is no variable to take an effect of");
    }

    std::string group_name(std::span<const std::vector<double>> levels, std::size_t group) const {
        std::string name;
        for (const data::Column& column : over_) {
            const double level = levels[&column - over_.data()][group];
            if (column.is_text() || level < 0 || level != std::floor(level)) {
                throw Fault(Rc::invalid_factor,
                            fmt::format("over() needs whole numbers from 0 up, which {} does not hold", column.name),
                            request_.over, column.is_text() ? "encode makes such a variable." : "");
            }
            name = joined_name(name, "#", level_name({.variable = column.name}, level));
        }
        return name;
    }

    symbolic::Expr formula_of(const MarginQuantity& quantity, Scenario scenario) {
        const symbolic::Expr response = responses_[quantity.response].formula;
        if (!quantity.variable) return predictor_.under(response, scenario);
        const Effect& effect = *request_.effect;
        if (quantity.change) {
            if (quantity.change->first == quantity.change->second) return predictor_.graph.constant(0);
            scenario[*quantity.variable] = quantity.change->first;
            const symbolic::Expr from = predictor_.under(response, scenario);
            scenario[*quantity.variable] = quantity.change->second;
            const symbolic::Expr to = predictor_.under(response, scenario);
            return effect.relative_response ? symbolic::call("ln", {to / from}) : to - from;
        }
        symbolic::Expr slope = predictor_.slope_under(response, *quantity.variable, scenario);
        if (slope.is(0) && responses_.size() == 1)
            state_.note(fmt::format("the derivative in {} is 0 in every row; for a discrete change, make it a factor",
                                    quantity.name));
        if (effect.relative_response) slope = slope / predictor_.under(response, scenario);
        return effect.relative_variable
                   ? absorb(slope, predictor_.under(predictor_.graph.input(*quantity.variable), scenario))
                   : slope;
    }

    /// Rows of the table run through quantities, at() values, groups and cells, the last fastest.
    void average_group(const Groups& groups, std::size_t group, const std::string& group_name) {
        solver::Selection rows = sample_->selection();
        std::vector<std::uint8_t> mask(groups.of_row.size());
        std::ranges::transform(groups.of_row, mask.begin(), [&](std::uint32_t of_row) { return of_row == group; });
        if (!mask.empty()) rows.mask = mask.data();

        ScenarioMaker maker(predictor_, rows);
        const auto is_statistic = [](const auto& entry) { return entry.second.is_statistic(); };
        std::vector<symbolic::Id> roots;
        std::vector<std::size_t> places;
        for (std::size_t at = 0; at < holdings_.size(); ++at) {
            const Scenario held = maker.make(holdings_[at]);
            const std::string name =
                joined_name(holdings_.size() > 1 ? fmt::format("{}._at", at + 1) : "", "#", group_name);
            if (!held.empty() || holdings_.size() > 1) {
                if (group == 0 || std::ranges::any_of(holdings_[at], is_statistic))
                    legend_.push_back(joined_name(name, ": ", describe_scenario(predictor_, holdings_[at], held)));
            }
            for (std::size_t q = 0; q < quantities_.size(); ++q) {
                for (std::size_t cell = 0; cell < cells_.size(); ++cell) {
                    Scenario scenario = cells_[cell].levels;
                    scenario.insert(held.begin(), held.end());
                    roots.push_back(formula_of(quantities_[q], std::move(scenario)).id());
                    places.push_back(((q * holdings_.size() + at) * groups.count + group) * cells_.size() + cell);
                    const std::string setting = joined_name(response_name(quantities_[q].response), "#", name);
                    names_[places.back()] =
                        joined_name(quantities_[q].name, ":", joined_name(setting, "#", cells_[cell].name));
                }
            }
        }
        const solver::Linearised means = predictor_.means(roots, rows);
        for (std::size_t i = 0; i < places.size(); ++i) {
            margins_.values[places[i]] = means.values[i];
            for (std::size_t j = 0; j < means.gradients.columns; ++j)
                margins_.gradients(places[i], j) = means.gradients(i, j);
        }
        if (names_[0].empty()) names_[0] = "_cons";
    }

    void require_finite() const {
        for (std::size_t i = 0; i < names_.size(); ++i) {
            const char* lacking = std::isfinite(margins_.values[i]) ? nullptr : "value";
            for (std::size_t j = 0; lacking == nullptr && j < margins_.gradients.columns; ++j) {
                if (!std::isfinite(margins_.gradients(i, j)) && predictor_.variance(j, j) != 0) lacking = "derivative";
            }
            if (lacking == nullptr) continue;
            throw Fault(Rc::invalid_data,
                        fmt::format("the margin {} has no finite {} in some rows", names_[i], lacking), {},
                        "Leave those rows out with if, or choose other values in at().");
        }
    }

    /// Predictions away from the observed rows may rest on what the data could not tell.
    void note_doubts() {
        if (request_.effect == nullptr && legend_.empty() && cells_[0].levels.empty()) return;
        CoefficientTable parameters;
        for (const std::size_t place : predictor_.model.coefficient_of)
            parameters.coefficients.push_back(predictor_.result.table->coefficients[place]);
        note_unestimated(state_, parameters, margins_.gradients);

        std::map<std::vector<std::string>, double> cells_of_term;
        for (const Coefficient& coefficient : predictor_.model.coefficients)
            ++cells_of_term[term_of_coefficient(coefficient.name)];
        for (const auto& [term, cells] : cells_of_term) {
            double possible = 1;
            int factors = 0;
            for (const Factor& factor : predictor_.model.factors) {
                if (std::ranges::count(term, "i." + predictor_.input(factor.input).name()) == 0) continue;
                possible *= static_cast<double>(factor.levels.size());
                ++factors;
            }
            if (factors < 2 || cells >= possible) continue;
            state_.note(fmt::format(
                "{} has empty cells; a margin that needs them is not estimable, and takes their effect as 0",
                join(term, "#")));
        }
        for (const std::size_t input : covariates_) {
            const Input& other = predictor_.input(input);
            const auto mentions = [&](std::size_t moved) {
                const std::string& name = predictor_.input(moved).variable;
                return moved != input && !name.empty() &&
                       (other.variable == name || holds_name(other.expression, name));
            };
            if (other.expression.empty() || std::ranges::none_of(covariates_, mentions)) continue;
            state_.note(
                fmt::format("{} counts as a variable of its own, and does not change with others", other.name()));
        }
    }

    std::string header(double rows) const {
        const bool conditional = request_.at_means;
        const char* title = request_.effect != nullptr
                                ? (conditional ? "Conditional marginal effects" : "Average marginal effects")
                                : (conditional ? "Adjusted predictions" : "Predictive margins");
        std::string text = fmt::format("\n{:<52}Number of obs = {:>10}\n", title, trim(format_number(rows, "%16.0gc")));
        if (const std::string_view vce = macro_or_empty(predictor_.result, "vce"); !vce.empty())
            text += fmt::format("Model VCE: {}\n", vce);
        text += fmt::format("\nExpression: {}\n", response_titles());
        for (std::size_t i = 0; request_.legend && i < legend_.size(); ++i)
            text += fmt::format("{:<12}{}\n", i == 0 ? "At:" : "", legend_[i]);
        return text + "\n";
    }

    Result report() {
        const Result& fitted = predictor_.result;
        std::optional<double> df = request_.df;
        if (!df && (fitted.cmd == "regress" || is_survey_fit(fitted))) df = fitted.table->df;
        TableStyle& style = request_.style;
        Result result{.cmd = std::string(command_.name),
                      .table = derived_table(state_, names_, margins_, predictor_.variance, df, style.level)};
        std::vector<std::string> dummies;
        bool has_levels = false;
        for (std::size_t q = 0, each = names_.size() / quantities_.size(); q < quantities_.size(); ++q) {
            const MarginQuantity& quantity = quantities_[q];
            if (!quantity.change) continue;
            if (predictor_.factor(*quantity.variable) == nullptr && quantity.response == 0)
                dummies.push_back(quantity.name);
            has_levels = has_levels || predictor_.factor(*quantity.variable) != nullptr;
            if (quantity.change->first != quantity.change->second) continue;
            for (std::size_t i = 0; i < each; ++i)
                result.table->coefficients[q * each + i].status = Coefficient::Status::base;
        }
        if (!request_.standard_errors) {
            std::ranges::fill(result.table->V, std::nan(""));
            style.intervals = style.p_values = false;
        }
        result.scalars.set("N", sample_->observations);
        if (df) result.scalars.set("df_r", *df);
        result.macros.set("expression", response_titles());

        style.estimate_title = request_.effect != nullptr ? request_.effect->title : "Margin";
        style.vce_title = "Delta-method";
        state_.print(header(sample_->observations) + render_coefficients(*result.table, style));
        if (has_levels)
            state_.print(
                fmt::format("For a level of a factor, {} is the change from the base level.\n", style.estimate_title));
        if (!dummies.empty())
            state_.print(
                fmt::format("For {}, {} is the change from 0 to 1.\n", join(dummies, ", "), style.estimate_title));
        if (request_.post) post_derived(state_, result);
        return state_.r = result;
    }

    State& state_;
    const Command& command_;
    MarginsRequest request_;
    Predictor predictor_;
    std::vector<RowStatistic> responses_;
    std::vector<data::Column> over_;
    std::vector<std::size_t> covariates_;
    std::vector<Holdings> holdings_;
    std::vector<MarginCell> cells_;
    std::vector<MarginQuantity> quantities_;
    std::optional<EstimationSample> sample_;

    std::vector<std::string> names_;
    std::vector<std::string> legend_;
    solver::Linearised margins_;
};

}  // namespace

Result estimate_margins(State& state, const Command& command, MarginsRequest request) {
    return Margins(state, command, std::move(request)).run();
}

}  // namespace jitfit::frontend
