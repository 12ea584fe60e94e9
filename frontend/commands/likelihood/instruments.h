// The instruments of gmm. They may hold factor variables, so they are read as a model of their own is.
#pragma once

#include "frontend/commands/estimation/estimation.h"
#include "solver/moments/moments.h"

namespace jitfit::frontend {

class Instruments {
public:
    /// `lists` are the arguments of instruments(), each `[equations:] varlist [, noconstant]`. The rows in which an
    /// instrument is missing leave the sample.
    Instruments(Estimation& estimation, std::span<const std::string> equations,
                std::span<const std::string_view> lists);

    /// For a settled sample. Adds them to `graph`, on inputs that it appends to `columns`.
    std::vector<std::vector<symbolic::Id>> write(symbolic::Graph& graph, std::vector<data::Column>& columns);

    /// For each equation, once they are written.
    std::vector<std::vector<std::string>> names;

private:
    Estimation& estimation_;
    ModelBuilder builder_;
    std::vector<data::Column> columns_;
};

}  // namespace jitfit::frontend
