// What a command gives. The printed table, the JSON and every binding are made from this one value.
#pragma once

#include <cstddef>
#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "jitfit/export.h"

namespace jitfit {

/// A few values by name, in the order in which they were first set.
template <class Value>
class Named {
public:
    void set(std::string_view name, Value value) {
        for (auto& [key, old] : entries_) {
            if (key != name) continue;
            old = std::move(value);
            return;
        }
        if (entries_.size() == 1) entries_.reserve(16);
        entries_.emplace_back(name, std::move(value));
    }
    /// Null if there is none.
    const Value* find(std::string_view name) const {
        for (const auto& [key, value] : entries_) {
            if (key == name) return &value;
        }
        return nullptr;
    }
    /// Throws std::out_of_range if there is none.
    const Value& operator[](std::string_view name) const {
        if (const Value* value = find(name)) return *value;
        throw std::out_of_range("no result named " + std::string(name));
    }

    bool empty() const { return entries_.empty(); }
    auto begin() const { return entries_.begin(); }
    auto end() const { return entries_.end(); }

private:
    std::vector<std::pair<std::string, Value>> entries_;
};

struct Matrix {
    std::size_t rows = 0;
    std::size_t columns = 0;
    /// Row by row.
    std::vector<double> values;
    /// Either empty, for r1, r2, ... and c1, c2, ..., or one name each, such as "x1", "xb:x1" or "/b0".
    std::vector<std::string> row_names;
    std::vector<std::string> column_names;

    double operator()(std::size_t row, std::size_t column) const { return values[row * columns + column]; }
    double& operator()(std::size_t row, std::size_t column) { return values[row * columns + column]; }
};

struct Coefficient {
    /// All but `estimated` have no standard error.
    enum class Status { estimated, omitted, base, constrained, at_bound };

    /// As in JSON: "b0", "x1", "xb:x1", "xb:2.g".
    std::string name;
    double b = 0;
    /// A free parameter, which is shown as /b0.
    bool free = false;
    /// Reported as exp(b).
    bool eform = false;
    Status status = Status::estimated;
    /// Replaces the Wald interval, as a profile's does.
    std::optional<std::pair<double, double>> interval;

    /// The name in tables and matrices.
    std::string label() const { return free ? "/" + name : name; }
};

/// One row of the table as it is reported, so after `eform`. What does not exist is NaN.
struct Inference {
    double b = 0;
    double se = 0;
    /// t or z, and its two-sided p-value.
    double stat = 0;
    double p = 0;
    double ci_lower = 0;
    double ci_upper = 0;
};

struct JITFIT_API CoefficientTable {
    std::vector<Coefficient> coefficients;
    /// The variance of the coefficients' `b`, row by row.
    std::vector<double> V;
    /// Tests are t with these degrees of freedom, or else z.
    std::optional<double> df;
    /// Of the intervals, in percent.
    double level = 95;

    std::size_t size() const { return coefficients.size(); }
    Inference inference(std::size_t index) const;
    /// By exact name. Throws std::out_of_range if there is none.
    Inference operator[](std::string_view name) const;

    /// With names, as e(b) and e(V).
    Matrix b_matrix() const;
    Matrix variance_matrix() const;
};

/// The seconds of an estimation command, which add up to its wall time.
struct Timing {
    double compile = 0;
    double solve = 0;
    double vce = 0;
    /// Rows evaluated, divided by the rows of the sample.
    double passes = 0;
};

struct JITFIT_API Result {
    std::string cmd;
    /// Stata's return code. A fit that did not converge has 430, and all of its results.
    int rc = 0;
    /// The message, where `rc` is not 0.
    std::string error;
    std::vector<std::string> notes;

    /// The contents of e() or r(), under Stata's names. A missing value is a NaN.
    Named<double> scalars;
    Named<std::string> macros;
    /// Other than b and V, which come from `table`.
    Named<Matrix> matrices;
    std::optional<CoefficientTable> table;
    std::optional<Timing> timing;

    /// What the command printed.
    std::string text;

    /// One JSON object on one line, without a line end.
    std::string json() const;
};

}  // namespace jitfit
