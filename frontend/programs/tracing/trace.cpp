#include "frontend/programs/tracing/trace.h"

#include <algorithm>
#include <cmath>

#include "frontend/commands/table.h"
#include "frontend/programs/program.h"
#include "frontend/programs/tracing/relax.h"
#include "frontend/programs/tracing/values.h"
#include "frontend/session/evaluate.h"
#include "symbolic/missing.h"

namespace jitfit::frontend {
namespace {

constexpr double kTraceTolerance = 1e-7;
constexpr double kFloatTolerance = 1e-4;
constexpr int kTrialsWanted = 3;

bool names_floats(const Statement& statement) {
    return statement.text.find(" float ") != std::string::npos || statement.text.find("float(") != std::string::npos ||
           (statement.block && std::ranges::any_of(*statement.block, names_floats)) ||
           (statement.otherwise && names_floats(*statement.otherwise));
}

}  // namespace

void Trace::finish() {
    const std::vector<symbolic::Id> relaxed = relax_arithmetic(graph, exact);
    smooth = drop_rounding(graph, relaxed);
    unrounded = smooth != relaxed;
}

std::string Trace::note(std::string_view program, bool has_own_derivatives) const {
    return fmt::format("{} was traced into a formula, and has analytic derivatives{}{}", program,
                       has_own_derivatives ? " in place of its own" : "",
                       unrounded ? "; its float variables are kept in double precision" : "");
}

void note_as_written(State& state, const Program& program, std::string_view reason, bool numeric) {
    state.note(fmt::format("{} runs as written{}, because it {}", program.name,
                           numeric ? ", with numeric derivatives" : "", reason));
    if (!numeric || !std::ranges::any_of(*program.body, names_floats)) return;
    state.note(fmt::format(
        "{} uses floats, whose rounding can spoil numeric derivatives and standard errors; use doubles", program.name));
}

void require_complete_inputs(State& state, std::span<const Input> inputs, const Sample& sample) {
    for (const Input& input : inputs) {
        const data::Column column = input_column(state, input);
        for (std::size_t row = 0; column.extent.missing > 0 && row < state.data.rows; ++row) {
            if (sample.has(row) && std::isnan(column.values[row])) {
                fail(kUntraceable, "reads {}, which is missing in row {} of the sample", input.name(), row + 1);
            }
        }
    }
}

bool inputs_are_local(std::span<const Input> inputs) {
    return std::ranges::all_of(inputs, [](const Input& input) {
        return input.kind == Input::Kind::computed || (input.kind == Input::Kind::variable && input.operators.empty());
    });
}

std::vector<data::Column> node_columns(const State& state, const symbolic::Graph& graph,
                                       std::span<const symbolic::Id> nodes, std::span<const data::Column> inputs,
                                       std::span<const double> b) {
    std::vector<const double*> pointers;
    for (const data::Column& input : inputs) pointers.push_back(input.values.data());
    std::vector<data::Column> columns;
    for (const symbolic::Id node : nodes) {
        if (graph[node].op == symbolic::Op::input) {
            columns.push_back(inputs[graph[node].index]);
            continue;
        }
        const auto kernel = codegen::interpret({.graph = &graph, .parameters = b.size(), .stored = {node}});
        const std::vector<double> prepared = kernel->prepare(b);
        columns.push_back(fill_column(state, [&](double* values, std::size_t first, std::size_t end) {
            kernel->run(prepared, {.inputs = pointers.data(), .first = first, .count = end - first},
                        {.columns = values + first});
            std::replace_if(
                values + first, values + end, [](double value) { return std::isinf(value); }, symbolic::missing());
        }));
    }
    return columns;
}

bool confirm_value(const Trace& trace, double real, double exact, double smooth, double size) {
    const auto near = [&](double value, double tolerance) {
        return std::abs(value - real) <= tolerance * (std::abs(real) + size);
    };
    // A last bit that differs can move a value to the next float.
    const double tolerance = trace.unrounded ? kFloatTolerance : kTraceTolerance;
    if (std::isnan(real) && std::isnan(exact)) return false;
    if (std::isnan(exact)) fail(kUntraceable, "leaves some rows of the sample unfilled");
    if (!near(exact, tolerance) || !near(smooth, tolerance)) fail(kUntraceable, "gives other values than its trace");
    return true;
}

bool confirm_columns(const State& state, const Trace& trace, std::span<const data::Column> inputs,
                     std::span<const double> b, std::span<const data::Column> real, const Sample& sample) {
    const std::vector<data::Column> exact = node_columns(state, trace.graph, trace.exact, inputs, b);
    const std::vector<data::Column> smooth = node_columns(state, trace.graph, trace.smooth, inputs, b);
    bool evidence = false;
    for (std::size_t j = 0; j < real.size(); ++j) {
        // The typical size is a median, so that one huge value excuses nothing.
        std::vector<double> sizes;
        for (std::size_t row = 0; row < state.data.rows; ++row) {
            if (sample.has(row) && !std::isnan(real[j].values[row])) sizes.push_back(std::abs(real[j].values[row]));
        }
        const auto middle = sizes.begin() + std::ssize(sizes) / 2;
        std::ranges::nth_element(sizes, middle);
        for (std::size_t row = 0; row < state.data.rows; ++row) {
            if (!sample.has(row)) continue;
            evidence |= confirm_value(trace, real[j].values[row], exact[j].values[row], smooth[j].values[row],
                                      sizes.empty() ? 0 : *middle);
        }
    }
    return evidence;
}

void check_at_trial_points(std::size_t parameters, const std::function<bool(std::span<const double>)>& check) {
    std::vector<double> b(parameters);
    int evidence = 0;
    double phase = 0;
    // The lowest value and the width of each trial.
    for (const auto& [low, width] :
         {std::pair(0.1, 0.8), {-0.02, 0.03}, {-0.9, 0.8}, {1e-4, 1e-3}, {1.1, 2.0}, {0.01, 0.05}}) {
        for (double& value : b) value = low + width * (phase = std::fmod(phase + 0.6180339887498949, 1));
        if (check(b) && ++evidence == kTrialsWanted) return;
    }
}

void check_at_estimates(std::string_view program, const std::function<void()>& check) {
    try {
        check();
    } catch (const Fault& fault) {
        if (fault.rc != kUntraceable) throw;
        throw Fault(Rc::invalid_model, fmt::format("at the estimates, {} {}", program, fault.what()), {},
                    "Add the option aswritten to run it without tracing.");
    }
}

std::string reason_not_traced() {
    const Error error = current_error();
    if (error.rc == static_cast<int>(Rc::interrupted)) throw;
    return error.rc == static_cast<int>(kUntraceable) ? error.what() : "stops with an error";
}

}  // namespace jitfit::frontend
