// Runs a program on formulas in place of numbers. Macros, loops and `syntax` work as always. Commands that compute are
// turned into nodes of a graph, and any command that is not known to be harmless ends the trace.
#pragma once

#include <functional>

#include "frontend/programs/program.h"
#include "frontend/programs/tracing/values.h"
#include "frontend/session/interceptor.h"

namespace jitfit::frontend {

/// It leaves stand-ins in the session, so use it inside a `Rehearsal`. Rows outside the sample are not described.
class Tracer : public Interceptor {
public:
    Tracer(State& state, symbolic::Graph& graph, Inputs& inputs) : values(state, graph, inputs), state_(state) {}

    /// A variable that the program is to fill.
    void expect_output(const std::string& name, symbolic::Expr initial);
    /// Missing in the rows that the program has left as they were.
    symbolic::Expr output(const std::string& name) const;

    /// Throws a Fault of code kUntraceable, whose message follows "because it", and ends with the line.
    void run(const Program& program, std::string_view arguments);

    TracedValues values;
    /// Nodes that are not missing in any row of the sample.
    std::set<symbolic::Id> complete;
    /// Sees each command that the tracer does not know, and may take it.
    std::function<bool(const Command&)> extension;

    /// Where the command's `if` holds. Refuses `in`.
    symbolic::Expr selected(const Command& command);

private:
    bool command(const Command& command) override;
    std::optional<std::string> macro(std::string_view inside) override;
    double condition(std::string_view expression) override;

    /// Remembers a failure, since `capture` may hide it.
    template <class Work>
    auto guarded(const Work& work);

    bool interpret(const Command& command);
    bool define_local(std::string_view definition);
    bool define_scalar(std::string_view definition);
    bool define_matrix(std::string_view definition);
    void assign(const Command& command, bool is_new);
    void store(const std::string& name, symbolic::Expr rows, symbolic::Expr value);
    void mark_out(const Command& command);
    void check_macro_function(std::string_view call) const;
    void check_text(std::string_view text) const;

    State& state_;
    ByName<symbolic::Expr> outputs_;
    std::string refusal_;
    std::size_t commands_ = 0;
};

}  // namespace jitfit::frontend
