// What a prefix gathers from each run: _b, _se, name=exp, (name: exp) and (exp).
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "frontend/session/state.h"
#include "frontend/syntax/expression.h"
#include "symbolic/graph.h"

namespace jitfit::frontend {

struct Collected {
    /// A legal name for a variable.
    std::string name;
    /// As an expression: _b[/a], r(mean).
    std::string meaning;
    double value = 0;
};

/// Statistics as formulas in a fit's results, for threads, which have no session to evaluate in.
class StatisticFormulas {
public:
    /// Writes one value for each of `statistics`. The result must have the coefficients that they were made for.
    void evaluate(const Result& result, double* values) const;
    /// The same where they are `of_coefficients_alone`.
    void evaluate(std::span<const double> coefficients, double* values) const;
    bool of_coefficients_alone() const;
    bool need_scalars() const;

    std::vector<Collected> statistics;

private:
    friend class StatisticList;

    /// What a parameter of the graph stands for.
    struct Source {
        enum class Kind { coefficient, standard_error, scalar } kind = Kind::coefficient;
        std::size_t index = 0;
        std::string name;
    };

    symbolic::Expr parameter_for(Source source);
    void evaluate_sources(std::span<const double> read, double* values) const;

    symbolic::Graph graph_;
    std::vector<Source> sources_;
    std::vector<symbolic::Id> roots_;
    /// Each statistic is just its source.
    bool plain_ = true;
};

/// A coefficient that a fit could not identify counts as missing. Borrows its text.
class StatisticList {
public:
    /// Statistics without a name are called `stem` and their place: _bs_1.
    StatisticList(std::string_view text, std::string stem);

    /// From e() and r() as they are. An empty list stands for _b after an estimator, and else for the scalars of r().
    std::vector<Collected> evaluate(State& state, bool estimated) const;
    /// For fits with these coefficients. Nothing if an expression needs more than _b[], _se[] and e() scalars.
    std::optional<StatisticFormulas> formulas(State& state, const CoefficientTable& table) const;

    /// Whether it is _b alone, after an estimator.
    bool is_coefficients() const { return items_.size() == 1 && items_[0].kind == Item::Kind::coefficients; }

private:
    struct Item {
        enum class Kind { coefficients, standard_errors, expression } kind = Kind::coefficients;
        std::string_view name;
        Syntax expression;
    };

    static Item take_item(std::string_view& text);
    void describe(const Item& item, const CoefficientTable* table, std::vector<Collected>& statistics) const;

    std::vector<Item> items_;
    std::string stem_;
    bool by_default_ = false;
};

}  // namespace jitfit::frontend
