#pragma once

#include <memory>
#include <span>
#include <string>
#include <vector>

#include "jitfit/export.h"
#include "jitfit/result.h"

namespace jitfit {

/// A host's columns, all of one length. NaN and infinity are missing values. Copies share the values.
class JITFIT_API Dataset {
public:
    /// Adds or replaces a variable without copying it. The values must not change or end while a model, a fit or a
    /// session uses them; `owner` is kept for that long.
    Dataset& borrow(const std::string& name, std::span<const double> values, std::shared_ptr<const void> owner = {});
    /// A temporary would be gone before the fit. Give it to `add`.
    Dataset& borrow(const std::string& name, std::vector<double>&& values) = delete;
    /// Adds or replaces a variable, and keeps its values.
    Dataset& add(const std::string& name, std::vector<double> values);
    Dataset& add_texts(const std::string& name, std::vector<std::string> values);

private:
    friend class Session;

    struct Variable {
        std::span<const double> values;
        std::shared_ptr<const void> owner;
        std::shared_ptr<const std::vector<std::string>> texts;
    };
    Named<Variable> variables_;
};

}  // namespace jitfit
