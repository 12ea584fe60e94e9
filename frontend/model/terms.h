// Variable lists with factor variables and interactions, as typed: x1-x3 L.x ib2.g##c.x i(1/3).h#(a b) _cons
#pragma once

#include <optional>
#include <string_view>
#include <vector>

#include "frontend/session/inputs.h"

namespace jitfit::frontend {

/// Which level of a factor the others are compared with.
struct BaseLevel {
    enum class Kind { first, last, frequent, value, position, none };

    Kind kind = Kind::first;
    double number = 0;

    bool operator==(const BaseLevel&) const = default;
};

struct TermPart {
    Input variable;
    bool factor = false;
    /// As in o.x or 2o.g: the term marks the sample, but its coefficients are held at 0.
    bool omitted = false;
    std::optional<BaseLevel> base;
    /// The levels asked for, as in 2.g or i(1/3).g; empty for all.
    std::vector<double> only;
    std::string_view source;
};

/// A product of variables, with its factors first.
using Term = std::vector<TermPart>;

struct TermList {
    std::vector<Term> terms;
    /// `_cons` was listed.
    bool constant = false;
};

/// A term that is listed twice is kept once.
TermList parse_terms(std::string_view text, const data::Table& table);

/// Whether two terms multiply the same variables, in any order.
bool same_term(const Term& a, const Term& b);

}  // namespace jitfit::frontend
