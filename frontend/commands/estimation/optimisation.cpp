#include "frontend/commands/estimation/optimisation.h"

#include <cmath>

#include "frontend/reports/format.h"
#include "frontend/syntax/text.h"

namespace jitfit::frontend {
namespace {

void read_search(std::string_view text, solver::FitOptions& fit) {
    const auto [head, tail] = split_at_comma(text);
    std::string_view choice = head;
    // As ml has it. A search prints nothing in any case.
    if (abbreviates(choice, "Quietly")) choice = "on";
    Options options(tail);
    fit.seed = options.integer("rseed", 0, 2'147'483'647).value_or(0);
    options.finish();
    if (choice != "on" && choice != "off" && !(choice.empty() && !tail.empty())) {
        fail_at(text, Rc::syntax, "search() takes on or off");
    }
    if (!choice.empty()) fit.search = choice == "on" ? solver::Search::always : solver::Search::never;
}

solver::Tolerances read_tolerances(Options& options) {
    constexpr double kStataScaledGradient = 1e-5;
    solver::Tolerances given{.parameters = options.number("TOLerance", 0),
                             .objective = options.number("LTOLerance", 0),
                             .scaled_gradient = options.number("NRTOLerance", 1e-300)};
    if (options.flag("noNRTOLerance")) {
        if (given.scaled_gradient) {
            fail_at(options.where("noNRTOLerance"), Rc::syntax,
                    "nrtolerance() and nonrtolerance contradict each other");
        }
    } else if (given.parameters || given.objective) {
        given.scaled_gradient = given.scaled_gradient.value_or(kStataScaledGradient);
    }
    if (const std::optional<double> eps = options.number("eps", 0)) {
        if (given.parameters || given.objective) {
            fail_at(options.where("eps"), Rc::syntax,
                    "eps() is the older spelling of tolerance() and ltolerance(); give one or the other");
        }
        given.parameters = given.objective = eps;
        given.need_both = true;
    }
    return given;
}

void print_by_parameter(State& state, const Model& model, std::string_view title, std::span<const double> values,
                        std::size_t columns, double scale) {
    std::string text = fmt::format("{}:\n", title);
    for (std::size_t j = 0; j < model.parameters(); ++j) {
        text += pad_left(model.parameter(j).label(), 20);
        for (const double value : values.subspan(j * columns, columns))
            text += " " + format_number(scale * value, "%12.0g");
        text += '\n';
    }
    state.print(text);
}

}  // namespace

Optimisation read_optimisation(Options& options, const State& state) {
    Optimisation read;
    read.fit.tolerances = read_tolerances(options);
    read.fit.max_iterations = static_cast<int>(options.integer("ITERate").value_or(state.settings.maxiter));
    read.fit.difficult = options.flag("DIFficult");
    if (const auto search = options.text("search")) read_search(*search, read.fit);

    LogOptions& log = read.log;
    log = {.trace = options.flag("TRace"),
           .step = options.flag("showstep"),
           .gradient = options.flag("GRADient"),
           .hessian = options.flag("HESSian"),
           .tolerance = options.flag("SHOWTOLerance")};
    const bool asked = options.flag("LOg");
    const bool hidden = options.flag("noLOg");
    if (asked && hidden) fail_at(options.where("noLOg"), Rc::syntax, "log and nolog contradict each other");
    const bool detailed = log.trace || log.step || log.gradient || log.hessian || log.tolerance;
    log.shown = !state.quiet && (asked || detailed || (state.settings.iteration_log && !hidden));
    return read;
}

void print_iteration(State& state, const LogOptions& log, const Model& model, const solver::Iteration& iteration,
                     std::string_view label, double scale, std::string_view remark) {
    if (!log.shown) return;
    state.print(fmt::format("{:<14}{} = {}{}\n", fmt::format("Iteration {}: ", iteration.number), label,
                            format_number(scale * iteration.objective, Format{'g', 10, 0}), remark));
    if (log.step && iteration.number > 0) {
        state.print(
            fmt::format("    step length = {:.4g}, damping = {:.4g}\n", iteration.step_length, iteration.damping));
    }
    if (log.tolerance)
        state.print(fmt::format("    g inv(H) g' = {:.4g}\n", std::abs(scale * iteration.scaled_gradient)));
    if (log.trace) print_by_parameter(state, model, "Parameter vector", iteration.b, 1, 1);
    if (log.gradient && !iteration.gradient.empty()) {
        print_by_parameter(state, model, "Gradient vector", iteration.gradient, 1, scale);
    }
    if (log.hessian && iteration.hessian != nullptr) {
        print_by_parameter(state, model, "Hessian matrix", iteration.hessian->values, model.parameters(), scale);
    }
}

}  // namespace jitfit::frontend
