// The options that mlexp and gmm have for the expressions typed into them.
#pragma once

#include "frontend/commands/estimation/estimation.h"

namespace jitfit::frontend {

class TypedModel {
public:
    /// Reads define(), variables(), title() and title2(), and notes that derivative() is not needed.
    explicit TypedModel(Estimation& estimation);

    /// Sets e(title) and e(title_2).
    void describe(std::string_view usual_title, Result& result) const;

    ModelBuilder builder;

private:
    std::optional<std::string_view> title_;
    std::optional<std::string_view> subtitle_;
};

}  // namespace jitfit::frontend
