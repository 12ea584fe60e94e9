// Traces a likelihood evaluator into one row's log likelihood.
#pragma once

#include "frontend/programs/ml/evaluator.h"
#include "frontend/programs/tracing/trace.h"

namespace jitfit::frontend {

struct TracedLikelihood {
    /// Its graph extends the model's, and it has one node.
    Trace trace;
    /// The model's inputs, and then the other variables that the program reads.
    Inputs inputs;
};

/// Checked against real runs. Throws what `reason_not_traced` explains.
TracedLikelihood trace_likelihood(State& state, const MlEvaluator& evaluator, const Sample& sample);

/// Checks it again, at the estimates.
void confirm_likelihood(State& state, const MlEvaluator& evaluator, const TracedLikelihood& traced,
                        std::span<const double> b, const Sample& sample);

}  // namespace jitfit::frontend
