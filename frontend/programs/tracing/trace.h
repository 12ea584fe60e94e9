// What a traced program computes, and its check against real runs.
#pragma once

#include <functional>
#include <span>
#include <string>
#include <vector>

#include "frontend/session/inputs.h"
#include "symbolic/graph.h"

namespace jitfit::frontend {

struct Trace {
    symbolic::Graph graph;
    /// As the program computes them, with Stata's rules for missing values.
    std::vector<symbolic::Id> exact;
    /// The same as a model; see relax.h.
    std::vector<symbolic::Id> smooth;
    /// `smooth` leaves out rounding to floats.
    bool unrounded = false;

    /// Sets the other members from `exact`.
    void finish();
    /// The note that says that the program was traced.
    std::string note(std::string_view program, bool has_own_derivatives = false) const;
};

/// Notes why it was not, and warns of floats under finite differences. `reason` follows "because it".
void note_as_written(State& state, const Program& program, std::string_view reason, bool numeric = true);

/// Throws kUntraceable if an input is missing in a row of the sample.
void require_complete_inputs(State& state, std::span<const Input> inputs, const Sample& sample);

/// Whether a row's inputs stay the same when other rows are dropped.
bool inputs_are_local(std::span<const Input> inputs);

/// Nodes in each row of the data, given a column for each input of the graph. What is not finite is missing.
std::vector<data::Column> node_columns(const State& state, const symbolic::Graph& graph,
                                       std::span<const symbolic::Id> nodes, std::span<const data::Column> inputs,
                                       std::span<const double> b);

/// Compares values of the program with those of `Trace::exact` and `Trace::smooth`, and throws kUntraceable if they
/// differ. `size` is that of the terms which make up a value. False if the program's value is missing.
bool confirm_value(const Trace& trace, double real, double exact, double smooth, double size);

/// The same for a column of each of the trace's nodes. False if no row gives a number.
bool confirm_columns(const State& state, const Trace& trace, std::span<const data::Column> inputs,
                     std::span<const double> b, std::span<const data::Column> real, const Sample& sample);

/// Calls `check` at points of several signs and sizes, until a few of them have given evidence.
void check_at_trial_points(std::size_t parameters, const std::function<bool(std::span<const double>)>& check);

/// Runs a last `check` at the estimates, and turns its failure into an error for the user.
void check_at_estimates(std::string_view program, const std::function<void()>& check);

/// The reason in the exception in flight, for `note_as_written`. An interrupt is thrown on.
std::string reason_not_traced();

}  // namespace jitfit::frontend
