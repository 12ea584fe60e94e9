#include "frontend/commands/estimation/vce.h"

#include <cmath>

#include "frontend/model/groups.h"
#include "frontend/session/inputs.h"
#include "frontend/syntax/text.h"
#include "frontend/syntax/varlist.h"

namespace jitfit::frontend {
namespace {

solver::HacKernel hac_kernel_named(std::string_view word, std::string_view source) {
    using solver::HacKernel;
    if (abbreviates(word, "NWest") || abbreviates(word, "BArtlett")) return HacKernel::bartlett;
    if (abbreviates(word, "GAllant") || abbreviates(word, "PArzen")) return HacKernel::parzen;
    if (abbreviates(word, "ANderson") || word == "andrews" || abbreviates(word, "QUadraticspectral")) {
        return HacKernel::quadratic_spectral;
    }
    throw Fault(Rc::syntax, word.empty() ? "hac needs a kernel" : fmt::format("there is no HAC kernel '{}'", word),
                word.empty() ? source : word, "the kernels are nwest, gallant and anderson, as in vce(hac nwest 4)");
}

void read_hac(const State& state, std::string_view& text, Vce& vce) {
    vce.kernel = hac_kernel_named(take_word(text), vce.source);
    if (const std::string_view lags = take_word(text); !lags.empty()) {
        vce.lags = parse_number(lags);
        if (!vce.lags || !(*vce.lags >= 0) || *vce.lags != std::floor(*vce.lags)) {
            fail_at(lags, Rc::syntax, "the number of lags must be a whole number from 0 up");
        }
    }
    if (state.time_series.time.empty()) {
        throw Fault(Rc::not_found, "a HAC variance needs a time variable", vce.source, "declare one with tsset");
    }
}

Vce clustered_by(const State& state, std::string_view name, std::string_view source) {
    if (split_words(name).size() != 1) fail_at(source, Rc::syntax, "cluster takes one variable, as in vce(cluster id)");
    return {
        .kind = Vce::Kind::cluster, .name = "cluster", .source = source, .cluster = require_variable(state.data, name)};
}

void check_vce_weight(const Vce& vce, const Weight& weight) {
    using Kind = Vce::Kind;
    const bool sampled = weight.kind == Weight::Kind::pweight;
    const bool refused = (weight && (vce.kind == Kind::bootstrap || vce.kind == Kind::hac)) ||
                         (weight.kind == Weight::Kind::aweight && vce.kind == Kind::jackknife) ||
                         (sampled && (vce.kind == Kind::hc3 || vce.kind == Kind::conventional));
    if (refused) fail_at(weight.source, Rc::not_allowed, "{}s are not allowed with vce({})", weight.name(), vce.name);
}

[[noreturn]] void refuse_vce(std::string_view word, std::string_view source, const VceChoices& choices) {
    throw Fault(Rc::syntax,
                word.empty() ? "no kind of variance is named"
                             : fmt::format("'{}' is not a variance that this command offers", word),
                word.empty() ? source : word,
                fmt::format("choose {}, {}robust, cluster VARIABLE, {}{}bootstrap or jackknife",
                            lowercase(choices.conventional), choices.outer_product ? "opg, " : "",
                            choices.leverage ? "hc2, hc3, " : "", choices.hac ? "hac KERNEL [LAGS], " : ""));
}

/// Numbers the rows in time order, and notes gaps between them.
std::vector<std::uint32_t> number_periods(State& state, const Vce& vce, const Sample& sample) {
    const std::span<const double> time = require_variable(state.data, state.time_series.time).values;
    const data::Column* panel = state.time_series.panel.empty() ? nullptr : state.data.find(state.time_series.panel);
    std::vector<std::uint32_t> period(state.data.rows, kNoGroup);
    std::uint32_t count = 0;
    std::size_t gaps = 0;
    std::size_t previous = 0;
    for (const std::size_t row : rows_in_time_order(state)) {
        if (!sample.has(row)) continue;
        if (count > 0 && panel != nullptr && panel->values[row] != panel->values[previous]) {
            throw Fault(Rc::invalid_data, "a HAC variance needs one time series, but the sample has several panels",
                        vce.source, fmt::format("select one with if, or use vce(cluster {})", panel->name));
        }
        if (count > 0 && time[row] - time[previous] > 1.5 * state.time_series.delta) ++gaps;
        period[previous = row] = count++;
    }
    if (gaps > 0) {
        state.note(
            fmt::format("the sample has {} gap{} in {}; the HAC variance takes the rows on both sides as neighbours",
                        gaps, gaps == 1 ? "" : "s", state.time_series.time));
    }
    return period;
}

}  // namespace

Vce parse_vce(const State& state, std::string_view text, const VceChoices& choices, const Weight& weight) {
    const auto [head, tail] = split_at_comma(text);
    std::string_view rest = head;
    const std::string_view word = take_word(rest);
    Vce vce{.source = text};
    const auto choose = [&](Vce::Kind kind, std::string_view name) { vce.kind = kind, vce.name = name; };
    if (word.empty()) {
        refuse_vce(word, text, choices);
    } else if (abbreviates(word, choices.conventional)) {
        choose(Vce::Kind::conventional, lowercase(choices.conventional));
    } else if (choices.outer_product && word == "opg") {
        choose(Vce::Kind::conventional, word);
    } else if (abbreviates(word, "Robust")) {
        choose(Vce::Kind::robust, "robust");
    } else if (abbreviates(word, "CLuster")) {
        vce = clustered_by(state, trim(std::exchange(rest, {})), text);
    } else if (choices.leverage && (word == "hc2" || word == "hc3")) {
        choose(word == "hc2" ? Vce::Kind::hc2 : Vce::Kind::hc3, word);
    } else if (choices.hac && word == "hac") {
        choose(Vce::Kind::hac, "hac");
        check_vce_weight(vce, weight);
        read_hac(state, rest, vce);
    } else if (abbreviates(word, "BOOTstrap")) {
        choose(Vce::Kind::bootstrap, "bootstrap");
    } else if (abbreviates(word, "JACKknife") || word == "jknife" || word == "jacknife") {
        choose(Vce::Kind::jackknife, "jackknife");
    } else {
        refuse_vce(word, text, choices);
    }
    if (!trim(rest).empty()) fail_at(trim(rest), Rc::syntax, "'{}' is not allowed after {}", trim(rest), vce.name);
    vce.suboptions = tail;
    if (!vce.suboptions.empty() && !vce.replicates()) {
        fail_at(vce.suboptions, Rc::syntax, "{} takes no options", vce.name);
    }
    check_vce_weight(vce, weight);
    return vce;
}

Vce read_vce(const State& state, Options& options, const VceChoices& choices, const Weight& weight) {
    std::vector<Vce> asked;
    if (const auto text = options.text("vce")) asked.push_back(parse_vce(state, *text, choices, weight));
    const auto cluster = options.text("CLuster");
    if (cluster) asked.push_back(clustered_by(state, *cluster, options.where("CLuster")));
    for (const std::string_view name : {"hc2", "hc3"}) {
        if (!choices.leverage || !options.flag(name)) continue;
        asked.push_back(parse_vce(state, name, choices, weight));
        asked.back().source = options.where(name);
    }
    if (asked.size() > 1) fail_at(asked[1].source, Rc::syntax, "only one kind of variance may be chosen");
    const bool robust = options.flag("Robust");
    if (!asked.empty()) {
        if (robust && !asked[0].is_sandwich()) {
            fail_at(options.where("Robust"), Rc::syntax, "robust and vce({}) contradict each other", asked[0].name);
        }
        return std::move(asked[0]);
    }
    if (robust || weight.kind == Weight::Kind::pweight) {
        return {.kind = Vce::Kind::robust, .name = "robust", .source = options.where("Robust")};
    }
    return {.name = lowercase(choices.conventional)};
}

void screen_for(const State& state, const Vce& vce, EstimationSample& sample) {
    if (vce.cluster) sample.screen(*vce.cluster);
    Options resampling(vce.suboptions);
    for (const std::string_view pattern : {"CLuster", "STRata"}) {
        for (const data::Column& column : columns_named(state, resampling.text(pattern).value_or("")))
            sample.screen(column);
    }
    if (vce.kind != Vce::Kind::hac) return;
    sample.screen(require_variable(state.data, state.time_series.time));
    if (!state.time_series.panel.empty()) sample.screen(require_variable(state.data, state.time_series.panel));
}

ScoreGroups::ScoreGroups(State& state, const Vce& vce, const EstimationSample& sample) {
    using Kind = solver::Dependence::Kind;
    if (vce.kind == Vce::Kind::cluster) {
        Groups groups = number_groups(state, {&*vce.cluster, 1}, sample.rows);
        cluster_name_ = vce.cluster->name;
        if (groups.count < 2) {
            fail_at(vce.source, Rc::invalid_data,
                    "a clustered variance needs two clusters or more, but {} has one value", cluster_name_);
        }
        dependence_ = {.kind = Kind::clusters, .groups = groups.count};
        group_ = std::move(groups.of_row);
    } else if (vce.kind == Vce::Kind::hac) {
        group_ = number_periods(state, vce, sample.rows);
        dependence_ = {.kind = Kind::serial,
                       .groups = sample.rows.count,
                       .kernel = vce.kernel,
                       .lags = vce.lags.value_or(std::max(sample.observations - 2, 0.0))};
    } else {
        dependence_.kind = sample.weight.kind == Weight::Kind::fweight ? Kind::frequencies : Kind::independent;
        dependence_.leverage_power = vce.kind == Vce::Kind::hc2 ? 1 : vce.kind == Vce::Kind::hc3 ? 2 : 0;
    }
}

solver::Dependence ScoreGroups::dependence() const {
    solver::Dependence dependence = dependence_;
    dependence.group = group_.data();
    return dependence;
}

double ScoreGroups::clusters() const { return cluster_name_.empty() ? 0 : static_cast<double>(dependence_.groups); }

void ScoreGroups::describe(Result& result) const {
    if (clusters() > 0) {
        result.scalars.set("N_clust", clusters());
        result.macros.set("clustvar", cluster_name_);
    } else if (dependence_.kind == solver::Dependence::Kind::serial) {
        const char* kernel = dependence_.kernel == solver::HacKernel::bartlett ? "Newey-West"
                             : dependence_.kernel == solver::HacKernel::parzen ? "Gallant"
                                                                               : "Anderson";
        result.macros.set("hac_kernel", kernel);
        result.macros.set("hac_lag", fmt::format("{:.0f}", dependence_.lags));
    }
}

}  // namespace jitfit::frontend
