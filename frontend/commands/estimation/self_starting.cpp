#include "frontend/commands/estimation/self_starting.h"

#include <algorithm>
#include <array>

#include "frontend/session/shards.h"
#include "frontend/syntax/options.h"
#include "frontend/syntax/text.h"
#include "solver/curves.h"

namespace jitfit::frontend {
namespace {

struct BuiltInModel {
    std::string_view name;
    std::string_view title;
    /// The explanatory variables are @1 and @2. The parameters first appear in the order of `start_curve`.
    std::string_view formula;
    solver::Curve curve;
};

constexpr auto kBuiltInModels = std::to_array<BuiltInModel>({
    {"exp3", "3-parameter asymptotic regression", "{b0} + {b1}*{b2}^@1", solver::Curve::exp3},
    {"exp2", "2-parameter exponential growth curve", "{b1}*{b2}^@1", solver::Curve::exp2},
    {"exp2a", "2-parameter asymptotic regression", "{b1}*(1 - {b2}^@1)", solver::Curve::exp2a},
    {"log4", "4-parameter logistic function", "{b0} + {b1}/(1 + exp(-{b2}*(@1 - {b3})))", solver::Curve::log4},
    {"log3", "3-parameter logistic function", "{b1}/(1 + exp(-{b2}*(@1 - {b3})))", solver::Curve::log3},
    {"gom4", "4-parameter Gompertz function", "{b0} + {b1}*exp(-exp(-{b2}*(@1 - {b3})))", solver::Curve::gom4},
    {"gom3", "3-parameter Gompertz function", "{b1}*exp(-exp(-{b2}*(@1 - {b3})))", solver::Curve::gom3},
    {"mm", "Michaelis-Menten curve", "{vmax}*@1/({km} + @1)", solver::Curve::michaelis_menten},
    {"hill", "Dose-response curve", "{einf} + ({e0} - {einf})/(1 + (@1/{ec50})^{hill})", solver::Curve::hill},
    {"power", "Power law", "{a}*@1^{b}", solver::Curve::power},
    {"biexp", "Biexponential curve", "{a1}*exp(-{k1}*@1) + {a2}*exp(-{k2}*@1)", solver::Curve::biexponential},
    {"gauss", "Gaussian peak", "{base} + {height}*exp(-((@1 - {center})/{width})^2/2)", solver::Curve::gaussian},
    {"weibull", "Weibull growth curve", "{asym} - {drop}*exp(-(@1/{scale})^{shape})", solver::Curve::weibull},
    {"ces", "CES production function", "{b0} - ln({delta}*@1^(-{rho}) + (1 - {delta})*@2^(-{rho}))/{rho}",
     solver::Curve::ces},
});

/// The formula with the call's variables, and with a value in each parameter's first braces, or else without braces.
std::string spell_out(std::string_view formula, const Inputs& variables, const std::vector<double>* starts) {
    std::string text = variables[0].name() + " = ";
    std::vector<std::string_view> seen;
    for (std::size_t i = 0; i < formula.size(); ++i) {
        if (formula[i] == '@') {
            text += variables[formula[++i] - '0'].name();
        } else if (formula[i] == '{') {
            const std::string_view name = leading_name(formula.substr(i + 1));
            i += name.size() + 1;
            const bool valued =
                starts != nullptr && seen.size() < starts->size() && std::ranges::count(seen, name) == 0;
            text += valued              ? fmt::format("{{{}={}}}", name, (*starts)[seen.size()])
                    : starts != nullptr ? fmt::format("{{{}}}", name)
                                        : std::string(name);
            if (valued) seen.push_back(name);
        } else {
            text += formula[i];
        }
    }
    return text;
}

}  // namespace

std::optional<WrittenModel> self_starting_model(State& state, const ModelCall& call) {
    const auto model = std::ranges::find(kBuiltInModels, call.name, &BuiltInModel::name);
    if (call.estimator != "nl" || model == kBuiltInModels.end()) return std::nullopt;
    Options(call.options).finish();
    const bool two_factors = model->formula.find("@2") != std::string_view::npos;
    const std::size_t needed = two_factors ? 3 : 2;
    if (call.variables.size() != needed) {
        fail_at(call.name, call.variables.size() < needed ? Rc::too_few_variables : Rc::too_many_variables,
                "{0} takes {1} variables, as in nl {0}: {2}", call.name, needed,
                two_factors ? "lnoutput capital labor" : "y x");
    }
    const InputColumns columns(state, call.variables);
    std::vector<const double*> pointers = columns.pointers;
    solver::Selection rows{.count = state.data.rows, .mask = call.sample->bytes()};
    std::vector<std::vector<double>> pooled;
    if (state.peers) {
        // All shards must start alike.
        constexpr std::size_t kPooledRows = 50'000;
        pooled = pooled_rows(state, pointers, *call.sample, kPooledRows);
        for (std::size_t j = 0; j < pooled.size(); ++j) pointers[j] = pooled[j].data();
        rows = {.count = pooled[0].size()};
    }
    const std::vector<double> starts = solver::start_curve(model->curve, pointers, rows);
    return WrittenModel{{spell_out(model->formula, call.variables, &starts)},
                        fmt::format("{}, {}", model->title, spell_out(model->formula, call.variables, nullptr))};
}

std::vector<std::string> self_starting_names() {
    std::vector<std::string> names;
    names.reserve(kBuiltInModels.size());
    for (const BuiltInModel& model : kBuiltInModels) names.emplace_back(model.name);
    return names;
}

}  // namespace jitfit::frontend
