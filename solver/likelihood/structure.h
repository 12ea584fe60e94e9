// What can be gained from the form of a log likelihood before any row is read.
#pragma once

#include <vector>

#include "symbolic/graph.h"

namespace jitfit::solver {

/// Rewrites the logarithms of probabilities and densities, such as ln(normal(x)) and ln(1 + exp(x)), in forms that
/// neither overflow nor underflow.
symbolic::Expr with_stable_logarithms(symbolic::Expr value);

/// value = varying + constant, where `constant` holds the costly summands that have no parameter.
struct Summands {
    symbolic::Id varying;
    symbolic::Id constant;
};
Summands split_constant(symbolic::Expr value);

/// The largest linear combinations through which alone the parameters reach `value`. A lone parameter is one too.
std::vector<symbolic::Id> find_indices(symbolic::Expr value);

/// A linear combination's derivatives, which have no parameters.
struct Regressors {
    struct Dense {
        std::size_t parameter;
        symbolic::Id value;
    };
    /// The row touches parameter first + level, if that is one of `count`.
    struct Block {
        std::size_t first;
        std::size_t count;
        symbolic::Id value;
        symbolic::Id level;
    };

    std::vector<Dense> dense;
    std::vector<Block> blocks;
};
Regressors regressors_of(symbolic::Expr index);

}  // namespace jitfit::solver
