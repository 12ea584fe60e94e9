// svyset [psu] [weight] [, strata() fpc()] [|| ssu, strata() fpc()] ... [singleunit() dof()]

#include <algorithm>
#include <array>

#include "frontend/commands/prefixes/prefixes.h"
#include "frontend/commands/prefixes/survey.h"
#include "frontend/syntax/text.h"
#include "frontend/syntax/varlist.h"

namespace jitfit::frontend {
namespace {

// In the order of solver::SingleUnit.
constexpr std::array<std::string_view, 4> kSingleUnitPatterns{"MISsing", "CERtainty", "CENtered", "SCAled"};

void read_design_weight(const State& state, const Weight& weight, SurveyDesign& design) {
    if (!weight) return;
    if (weight.kind == Weight::Kind::aweight || weight.kind == Weight::Kind::fweight) {
        fail_at(weight.source, Rc::not_allowed, "svyset takes pweights or iweights, not {}s", weight.name());
    }
    if (!design.weight.empty()) fail_at(weight.source, Rc::syntax, "a design has only one weight");
    design.weight_kind = weight.kind == Weight::Kind::iweight ? weight.kind : Weight::Kind::pweight;
    design.weight = require_numeric(require_variable(state.data, weight.expression), weight.expression).name;
}

void read_design_options(Options& options, SurveyDesign& design) {
    if (const auto text = options.text("SINGLEunit")) {
        const auto* const found =
            std::ranges::find_if(kSingleUnitPatterns, [&](std::string_view word) { return abbreviates(*text, word); });
        if (found == kSingleUnitPatterns.end()) {
            fail_at(*text, Rc::syntax, "singleunit() takes missing, certainty, scaled or centered");
        }
        design.single_unit = static_cast<solver::SingleUnit>(found - kSingleUnitPatterns.begin());
    }
    if (const auto df = options.number("dof", 1)) design.df = df;
    if (const auto vce = options.text("vce"); vce && !abbreviates(*vce, "LINEARized")) {
        fail_at(*vce, Rc::syntax, "vce({}) is not supported for surveys, only vce(linearized)", *vce);
    }
}

void read_stage(const State& state, std::string_view text, SurveyDesign& design) {
    Command stage{.line = text, .name = "svyset", .arguments = trim(text)};
    split_parts(stage, kMain | kWeight | kOptions);
    if (!design.stages.empty() && design.stages.back().unit.empty()) {
        fail_at(text, Rc::syntax, "no stage can follow one whose units are the observations");
    }
    SurveyDesign::Stage& added = design.stages.emplace_back();
    if (!stage.main.empty() && stage.main != "_n") added.unit = require_variable(state.data, stage.main).name;
    read_design_weight(state, stage.weight, design);
    Options options(stage.options);
    if (const auto name = options.text("STRata")) added.strata = require_variable(state.data, *name).name;
    if (const auto name = options.text("fpc"))
        added.fpc = require_numeric(require_variable(state.data, *name), *name).name;
    read_design_options(options, design);
    // A new declaration always replaces the old one.
    options.flag("clear");
    options.finish();
}

Result show_design(State& state) {
    Result result;
    if (!state.survey) {
        state.print("no survey characteristics are set\n");
        return state.r = result;
    }
    const SurveyDesign& design = *state.survey;
    describe_design(design, result);
    result.scalars.set("stages", static_cast<double>(design.stages.size()));
    const auto show = [&](std::string_view label, const std::string& value, std::string_view otherwise) {
        state.print(fmt::format("{:>16}: {}\n", label, value.empty() ? otherwise : value));
    };
    show("Sampling weights", design.weight, "<none>");
    show("VCE", {}, "linearized");
    show("Single unit", result.macros["singleunit"], {});
    for (std::size_t i = 0; i < design.stages.size(); ++i) {
        show(fmt::format("Strata {}", i + 1), design.stages[i].strata, "<one>");
        show(fmt::format("Sampling unit {}", i + 1), design.stages[i].unit, "<observations>");
        show(fmt::format("FPC {}", i + 1), design.stages[i].fpc, "<zero>");
    }
    return state.r = result;
}

}  // namespace

void describe_design(const SurveyDesign& design, Result& result) {
    for (std::size_t i = 0; i < design.stages.size(); ++i) {
        const auto store = [&](std::string_view stem, const std::string& name) {
            if (!name.empty()) result.macros.set(fmt::format("{}{}", stem, i + 1), name);
        };
        store("su", design.stages[i].unit);
        store("strata", design.stages[i].strata);
        store("fpc", design.stages[i].fpc);
    }
    if (!design.weight.empty()) {
        result.macros.set("wtype", std::string(Weight{design.weight_kind}.name()));
        result.macros.set("wvar", design.weight);
    }
    result.macros.set("singleunit", lowercase(kSingleUnitPatterns[static_cast<std::size_t>(design.single_unit)]));
}

Result run_svyset(State& state, const Command& command) {
    std::string_view rest = command.arguments;
    if (rest.starts_with(',') && trim(rest.substr(1)) == "clear") {
        state.survey.reset();
        return {};
    }
    if (!rest.empty()) {
        SurveyDesign design;
        for (std::size_t bars = 0; (bars = rest.find("||")) != std::string_view::npos; rest.remove_prefix(bars + 2)) {
            read_stage(state, rest.substr(0, bars), design);
        }
        read_stage(state, rest, design);
        const auto endless = std::ranges::find(design.stages, "", &SurveyDesign::Stage::fpc);
        if (design.stages.end() - endless > 1) {
            state.note(
                fmt::format("stage {} has no fpc(), so it is sampled with replacement and later stages add no "
                            "variance",
                            endless - design.stages.begin() + 1));
            design.stages.erase(endless + 1, design.stages.end());
        }
        state.survey = std::make_shared<SurveyDesign>(std::move(design));
    }
    return show_design(state);
}

}  // namespace jitfit::frontend
