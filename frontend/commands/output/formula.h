// Nodes of a graph as text, in the syntax of models.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "frontend/model/model.h"

namespace jitfit::frontend {

struct WrittenFormulas {
    /// The names and texts of terms that stand in several places. Each uses only those before it.
    std::vector<std::pair<std::string, std::string>> shared;
    /// One for each root.
    std::vector<std::string> texts;
};

/// `graph` has the inputs and parameters of `model`. Nodes in `named` become shared terms of those names.
WrittenFormulas write_formulas(const Model& model, const symbolic::Graph& graph, std::span<const symbolic::Id> roots,
                               const std::map<symbolic::Id, std::string>& named);

}  // namespace jitfit::frontend
