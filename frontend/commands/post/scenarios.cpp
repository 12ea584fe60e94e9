#include "frontend/commands/post/scenarios.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "frontend/model/groups.h"
#include "frontend/model/terms.h"
#include "frontend/reports/format.h"
#include "frontend/session/shards.h"
#include "frontend/session/summary.h"
#include "frontend/syntax/text.h"
#include "frontend/syntax/varlist.h"

namespace jitfit::frontend {
namespace {

constexpr std::size_t kMostHoldings = 2000;

Holding parse_held_statistic(std::string_view name) {
    using enum Holding::Kind;
    constexpr std::array<std::pair<std::string_view, Holding::Kind>, 6> kStatistics{{{"ASOBServed", observed},
                                                                                     {"mean", mean},
                                                                                     {"min", minimum},
                                                                                     {"max", maximum},
                                                                                     {"ASBALanced", balanced},
                                                                                     {"base", base}}};
    for (const auto& [pattern, kind] : kStatistics) {
        if (abbreviates(name, pattern)) return {kind};
    }
    if (name == "zero") return {values, {0}};
    const double percent = name == "median" ? 50 : name.starts_with('p') ? parse_number(name.substr(1)).value_or(0) : 0;
    if (percent > 0 && percent < 100) return {percentile, {percent}};
    throw Fault(Rc::syntax, fmt::format("at() knows no statistic '{}'", name), name,
                "It knows mean, median, p1 to p99, min, max, zero, base, asbalanced and asobserved.");
}

bool suits_variable(const Holding& holding, const Factor* factor) {
    using enum Holding::Kind;
    if (holding.kind == observed || holding.kind == mean) return true;
    if (holding.kind == base) return factor != nullptr && factor->base;
    return (holding.kind == balanced) == (factor != nullptr);
}

class HoldingsReader {
public:
    HoldingsReader(Predictor& predictor, const Holdings& usual) : predictor_(predictor), holdings_(usual) {
        for (const auto& [input, holding] : usual) covariates_.push_back(input);
    }

    std::vector<Holdings> read(std::string_view text) {
        std::optional<Holding> statistic;
        for (text = trim(text); !text.empty(); text = trim(text)) {
            if (text.starts_with('(')) {
                statistic = parse_held_statistic(*inside_parentheses(take(text, skip_group(text, 0))));
                continue;
            }
            const std::string_view names = take(text, std::max<std::size_t>(find_outside(text, " \t="), 1));
            if (trim(text).starts_with('=')) {
                text = trim(trim(text).substr(1));
                assign(names, take(text, text.starts_with('(') ? skip_group(text, 0) : find_outside(text, " \t")));
            } else if (statistic) {
                summarise(names, *statistic);
            } else {
                fail_at(names, Rc::syntax, "at() needs a value or a statistic, as in at({0} = 1) or at((mean) {0})",
                        names);
            }
        }
        return combinations();
    }

private:
    static std::string_view take(std::string_view& text, std::size_t length) {
        const std::string_view taken = text.substr(0, length);
        text.remove_prefix(taken.size());
        return taken;
    }

    void hold_by_name(std::size_t input, Holding holding, std::string_view where) {
        if (std::ranges::count(named_, input) > 0)
            fail_at(where, Rc::syntax, "at() sets {} twice", predictor_.input(input).name());
        named_.push_back(input);
        holdings_[input] = std::move(holding);
    }

    void assign(std::string_view names, std::string_view value) {
        const std::string_view function = leading_name(value);
        const std::optional<std::string_view> formula = inside_parentheses(value.substr(function.size()));
        const Holding holding =
            formula && abbreviates(function, "GENerate")
                ? Holding{.kind = Holding::Kind::formula, .formula = predictor_.parse(*formula)}
                : Holding{Holding::Kind::values, parse_numlist(inside_parentheses(value).value_or(value))};
        if (holding.kind == Holding::Kind::values && holding.numbers.empty())
            fail_at(names, Rc::syntax, "at() gives {} no value", names);
        for (const std::size_t input : find_covariates(predictor_, names, covariates_)) {
            const Factor* factor = predictor_.factor(input);
            for (const double number : holding.numbers) {
                if (!std::isfinite(number)) fail_at(value, Rc::syntax, "at() takes no missing values");
                if (factor == nullptr || std::ranges::binary_search(factor->levels, number)) continue;
                fail_at(value, Rc::invalid_factor, "{} has no level {} in the estimation sample",
                        predictor_.input(input).name(), number);
            }
            hold_by_name(input, holding, names);
        }
    }

    /// A class of variables gives way to a variable's own name, wherever that stands.
    void summarise(std::string_view names, const Holding& statistic) {
        const bool is_class = names == "_all" || names == "_factor" || names == "_continuous";
        for (const std::size_t input : is_class ? covariates_ : find_covariates(predictor_, names, covariates_)) {
            const Factor* factor = predictor_.factor(input);
            const bool suits = suits_variable(statistic, factor);
            if (!is_class) {
                if (!suits)
                    fail_at(names, Rc::syntax, "this statistic does not apply to {}", predictor_.input(input).name());
                hold_by_name(input, statistic, names);
            } else if (suits && std::ranges::count(named_, input) == 0 && names[1] != (factor != nullptr ? 'c' : 'f')) {
                holdings_[input] = statistic;
            }
        }
    }

    /// The variable named last varies fastest.
    std::vector<Holdings> combinations() const {
        std::vector<Holdings> all{holdings_};
        for (const std::size_t input : named_) {
            const Holding& holding = holdings_.at(input);
            if (holding.kind != Holding::Kind::values) continue;
            if (all.size() * holding.numbers.size() > kMostHoldings)
                fail(Rc::too_complex, "at() may give at most {} combinations", kMostHoldings);
            for (Holdings& each : all) each[input].numbers.clear();
            std::vector<Holdings> spread;
            for (const Holdings& each : all) {
                for (const double number : holding.numbers) spread.emplace_back(each)[input].numbers = {number};
            }
            all = std::move(spread);
        }
        return all;
    }

    Predictor& predictor_;
    Holdings holdings_;
    std::vector<std::size_t> covariates_;
    std::vector<std::size_t> named_;
};

}  // namespace

Sample rows_after_fit(State& state, const Command& command, bool any_rows) {
    Sample rows = select_sample(state, command);
    const std::shared_ptr<const Sample> fitted = state.require_estimates().sample;
    if (any_rows) return rows;
    if (!fitted) {
        state.note("the estimation sample is no longer in memory, so all complete rows are used");
        return rows;
    }
    EstimationSample both(state, std::move(rows), {});
    both.keep_only(*fitted);
    return both.rows;
}

Weight weight_of_fit(const Predictor& predictor) {
    return {predictor.fit->weight_kind, predictor.fit->weight_expression};
}

EstimationSample usable_rows(Predictor& predictor, std::span<const std::size_t> inputs, const Weight& weight) {
    EstimationSample usable(predictor.state, predictor.sample, weight);
    for (const std::size_t input : inputs) usable.screen(predictor.column(input));
    usable.settle();
    predictor.sample = usable.rows;
    return usable;
}

std::vector<std::size_t> find_covariates(const Predictor& predictor, std::string_view list,
                                         std::span<const std::size_t> among) {
    std::vector<std::size_t> found;
    std::vector<std::string> names;
    for (const std::size_t input : among) names.push_back(predictor.input(input).name());
    const auto add = [&](const auto& matches) {
        bool any = false;
        for (std::size_t i = 0; i < among.size(); ++i) {
            if (!matches(i)) continue;
            any = true;
            if (std::ranges::count(found, among[i]) == 0) found.push_back(among[i]);
        }
        return any;
    };
    for (const std::string_view word : split_words(list)) {
        if (add([&](std::size_t i) { return word == "_all" || matches_wildcards(names[i], word); })) continue;
        for (const Term& term : parse_terms(word, predictor.state.data).terms) {
            if (term.size() > 1 || !term[0].only.empty() || term[0].base)
                fail_at(word, Rc::syntax, "only whole variables are allowed here");
            if (add([&](std::size_t i) { return predictor.input(among[i]) == term[0].variable; })) continue;
            throw Fault(Rc::not_found, fmt::format("the prediction does not depend on '{}'", term[0].variable.name()),
                        word, names.empty() || names.size() > 20 ? "" : "Its variables are " + join(names, ", ") + ".");
        }
    }
    return found;
}

std::vector<Holdings> parse_holdings(Predictor& predictor, std::string_view text, const Holdings& usual) {
    return HoldingsReader(predictor, usual).read(text);
}

Scenario ScenarioMaker::make(const Holdings& holdings) {
    Scenario scenario;
    for (const auto& [input, holding] : holdings) {
        if (holding.kind != Holding::Kind::observed) scenario[input] = setting(input, holding);
    }
    return scenario;
}

Scenario::mapped_type ScenarioMaker::setting(std::size_t input, const Holding& holding) {
    const Factor* factor = predictor_.factor(input);
    switch (holding.kind) {
        case Holding::Kind::values: return holding.numbers[0];
        case Holding::Kind::formula: return holding.formula;
        case Holding::Kind::percentile: return percentile(input, holding.numbers[0]);
        case Holding::Kind::minimum: return percentile(input, 0);
        case Holding::Kind::maximum: return percentile(input, 100);
        case Holding::Kind::base: return factor->levels[*factor->base];
        case Holding::Kind::balanced:
            return Shares{std::vector(factor->levels.size(), 1 / static_cast<double>(factor->levels.size()))};
        default: return means_.contains(input) ? means_[input] : means_[input] = mean(input);
    }
}

Scenario::mapped_type ScenarioMaker::mean(std::size_t input) {
    const double* values = predictor_.column(input).values.data();
    const Factor* factor = predictor_.factor(input);
    if (factor == nullptr) return solver::moments_of(predictor_.engine(), values, rows_).mean;
    const ValueIndex levels(factor->levels);
    const std::size_t total = factor->levels.size();
    std::vector<double> sums = solver::sum_over_rows(
        predictor_.engine(), rows_, total + 1, [&](std::size_t first, std::size_t count, double* out) {
            for (std::size_t row = first; row < first + count; ++row) {
                if (!rows_.has(row)) continue;
                out[total] += rows_.weight(row);
                if (const std::uint32_t level = levels.find(values[row]); level != kNoGroup)
                    out[level] += rows_.weight(row);
            }
        });
    for (std::size_t level = 0; level < total; ++level) sums[level] /= sums[total];
    sums.pop_back();
    return Shares{std::move(sums)};
}

double ScenarioMaker::percentile(std::size_t input, double percent) {
    refuse_under_shards(predictor_.state, "a percentile in at()", {});
    const auto [place, added] = percentiles_.try_emplace({input, percent});
    if (!added) return place->second;
    Sample rows{std::vector<std::uint8_t>(predictor_.state.data.rows), rows_.size()};
    for (std::size_t row = rows_.first; row < rows_.first + rows_.count; ++row) rows.mask[row] = rows_.has(row) ? 1 : 0;
    const std::span weights(rows_.weights, rows_.weights != nullptr ? rows.mask.size() : 0);
    return place->second = Distribution({predictor_.column(input), rows, weights}).percentile(percent);
}

std::string describe_scenario(const Predictor& predictor, const Holdings& holdings, const Scenario& scenario) {
    std::vector<std::string> parts;
    for (const auto& [input, setting] : scenario) {
        const std::string name = predictor.input(input).name();
        const Holding::Kind kind = holdings.at(input).kind;
        if (const double* value = std::get_if<double>(&setting)) {
            parts.push_back(
                fmt::format("{} = {}{}", name, brief_number(*value), kind == Holding::Kind::mean ? " (mean)" : ""));
        } else {
            parts.push_back(name + (kind == Holding::Kind::formula ? " (generated)"
                                    : kind == Holding::Kind::mean  ? " (shares)"
                                                                   : " (balanced)"));
        }
    }
    return parts.empty() ? "(as observed)" : join(parts, ", ");
}

}  // namespace jitfit::frontend
