// The built-in likelihoods of an outcome and one linear index. A new one is a row of this table.
#pragma once

#include <span>
#include <string_view>

#include "symbolic/graph.h"

namespace jitfit::frontend {

struct Family {
    std::string_view command;
    /// What its dispersion() option says, if the command has several rows. The first is the default.
    std::string_view variant;
    std::string_view title;
    /// The option that reports exp(b), and the heading of that column; may be empty.
    std::string_view ratio_option;
    std::string_view ratio_title;
    /// The outcome is a count. Otherwise all that is not 0 is a success.
    bool counts = false;
    /// A further parameter, of which the logarithm is estimated. At 0 the model is Poisson's. May be empty.
    std::string_view dispersion;

    symbolic::Expr (*log_likelihood)(symbolic::Expr y, symbolic::Expr index, symbolic::Expr log_dispersion) = nullptr;
    /// The mean at an index, and the index at a mean.
    std::string_view mean;
    std::string_view link;
};

/// Null if there is no such row.
const Family* find_family(std::string_view command, std::string_view variant = {});

}  // namespace jitfit::frontend
