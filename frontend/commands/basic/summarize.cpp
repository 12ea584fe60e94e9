#include <cmath>

#include "frontend/commands/basic/commands.h"
#include "frontend/reports/format.h"
#include "frontend/session/summary.h"
#include "frontend/syntax/options.h"
#include "frontend/syntax/text.h"

namespace jitfit::frontend {
namespace {

constexpr double kPercents[] = {1, 5, 10, 25, 50, 75, 90, 95, 99};

Result summary_results(const Summary& summary, bool mean_only) {
    Result result;
    result.scalars.set("N", summary.count);
    result.scalars.set("sum_w", summary.weight);
    if (summary.rows > 0) {
        result.scalars.set("mean", summary.mean);
        if (!mean_only) result.scalars.set("Var", summary.variance());
        if (!mean_only) result.scalars.set("sd", std::sqrt(summary.variance()));
        result.scalars.set("min", summary.min);
        result.scalars.set("max", summary.max);
    }
    result.scalars.set("sum", summary.sum);
    return result;
}

std::string summary_heading(bool weighted) {
    return weighted ? "    Variable |     Obs      Weight        Mean   Std. dev.       Min        Max\n"
                    : "    Variable |        Obs        Mean    Std. dev.       Min        Max\n";
}

std::string summary_rule(bool weighted) { return "-------------+" + std::string(weighted ? 65 : 57, '-') + "\n"; }

std::string summary_line(const std::string& name, const Summary& summary, bool weighted) {
    std::string line =
        pad_left(shorten(name, 12), 12) + " |" + format_number(summary.count, weighted ? "%8.0fc" : "%11.0fc");
    if (weighted) line += "  " + format_number(summary.weight, "%10.0g");
    if (summary.rows == 0) return line + "\n";
    const std::string gap = weighted ? "  " : "   ";
    return fmt::format("{}   {}{}{}{}{}  {}\n", line, format_number(summary.mean), gap,
                       format_number(std::sqrt(summary.variance())), "  ", format_number(summary.min),
                       format_number(summary.max));
}

std::string detail_table(const data::Column& column, const Summary& summary, const Distribution& distribution) {
    constexpr std::size_t kWidth = 61;
    const std::string& title = column.label.empty() ? column.name : column.label;
    std::string text =
        fmt::format("\n{}\n{}\n", pad_left(title, (kWidth + display_width(title)) / 2), std::string(kWidth, '-'));
    if (summary.rows == 0) return text + "no observations\n";
    const auto line = [&](int percent, const std::string& extreme, std::string_view name = {},
                          const std::string& value = {}) {
        std::string row =
            percent == 0 ? "" : fmt::format("{:2}%    {}", percent, format_number(distribution.percentile(percent)));
        row = pad_right(pad_right(row, 16) + pad_left(extreme, 15), 38) + pad_right(name, 14) + value;
        text += row.substr(0, row.find_last_not_of(' ') + 1) + "\n";
    };
    const auto ranked = [&](std::ptrdiff_t rank) { return format_number(distribution.ranked(rank)); };
    text += "      Percentiles      Smallest\n";
    line(1, ranked(0));
    line(5, ranked(1));
    line(10, ranked(2), "Obs", format_number(summary.count, "%9.0fc"));
    line(25, ranked(3), "Sum of wgt.", format_number(summary.weight, "%9.0gc"));
    line(0, "");
    line(50, "", "Mean", format_number(summary.mean));
    line(0, "Largest", "Std. dev.", format_number(std::sqrt(summary.variance())));
    line(75, ranked(-4));
    line(90, ranked(-3), "Variance", format_number(summary.variance()));
    line(95, ranked(-2), "Skewness", format_number(summary.skewness()));
    line(99, ranked(-1), "Kurtosis", format_number(summary.kurtosis()));
    return text;
}

void add_detail(State& state, const Observations& observations, const Summary& summary, Result& result) {
    const Distribution distribution(observations);
    // From the middle outwards, each search has less to look through.
    for (const double percent : {50, 25, 75, 10, 90, 5, 95}) distribution.percentile(percent);
    state.print(detail_table(observations.column, summary, distribution));
    if (summary.rows == 0) return;
    result.scalars.set("skewness", summary.skewness());
    result.scalars.set("kurtosis", summary.kurtosis());
    for (const double percent : kPercents)
        result.scalars.set(fmt::format("p{}", percent), distribution.percentile(percent));
}

}  // namespace

Result run_summarize(State& state, const Command& command) {
    Options options(command.options);
    const bool detail = options.flag("Detail"), mean_only = options.flag("MEANonly");
    const auto separator = static_cast<std::size_t>(options.integer("SEParator").value_or(5));
    options.finish();
    if (detail && mean_only) fail_at(command.options, Rc::syntax, "options detail and meanonly cannot be combined");
    const Weight& weight = command.weight;
    if (weight.kind == Weight::Kind::pweight || (detail && weight.kind == Weight::Kind::iweight)) {
        fail_at(weight.source, Rc::not_allowed, "{}s are not allowed here; aweights give the same mean", weight.name());
    }
    const Inputs inputs = parse_inputs(command.main.empty() ? "_all" : command.main, state.data);
    Sample sample = select_sample(state, command);
    const data::Column weights = weight ? evaluate_weights(state, weight, sample) : data::Column{};
    const bool frequencies = weight.kind == Weight::Kind::fweight, weighted = weight && !frequencies;

    Result result;
    if (!detail && !mean_only && !inputs.empty()) state.print("\n" + summary_heading(weighted));
    for (std::size_t i = 0; i < inputs.size(); ++i) {
        const data::Column column =
            inputs[i].is_plain() ? *state.data.find(inputs[i].variable) : input_column(state, inputs[i]);
        if (!column.why_text.empty() && !command.main.empty()) state.note(column.why_text);
        const Observations observations{column, sample, weights.values};
        Summary summary = summarize(state, observations, !mean_only);
        if (frequencies) summary.count = summary.weight;
        summary.divisor_is_weight = frequencies || weight.kind == Weight::Kind::iweight;
        result = summary_results(summary, mean_only);
        if (detail) add_detail(state, observations, summary, result);
        if (detail || mean_only) continue;
        if (separator == 0 ? i == 0 : i % separator == 0) state.print(summary_rule(weighted));
        state.print(summary_line(column.name, summary, weighted));
    }
    return state.r = result;
}

}  // namespace jitfit::frontend
