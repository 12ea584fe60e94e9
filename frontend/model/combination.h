// Turns the terms of a linear combination into coefficients and a formula, once the sample is known.
#pragma once

#include "frontend/model/model.h"
#include "frontend/model/terms.h"

namespace jitfit::frontend {

/// A term with more parameters than this is a lookup, which costs the same for any number of levels.
inline constexpr std::size_t kMaxIndicators = 12;
/// The normal equations are dense, so their memory grows with the square of this.
inline constexpr std::size_t kMaxParameters = 11'000;

/// Appends a coefficient that is a parameter of the graph.
symbolic::Expr add_parameter(Model& model, Coefficient coefficient);

/// Adds to a model whose inputs include all variables of the terms. `columns` has one for each input.
class CombinationWriter {
public:
    CombinationWriter(const State& state, const Sample& sample, std::span<const data::Column> columns, Model& model)
        : state_(state), sample_(sample), columns_(columns), model_(model) {}

    /// Finds the levels and bases of the factors among all parts of a model. It comes before any `write`.
    void find_factors(std::span<const TermPart> parts);

    /// The coefficients' names begin with `prefix`, such as "xb:".
    symbolic::Expr write(const std::string& prefix, const TermList& list);

private:
    std::size_t input_of(const TermPart& part) const;
    const Factor& factor_of(const TermPart& part) const;
    std::optional<std::size_t> choose_base(const Factor& factor, const BaseLevel& base, std::string_view where) const;
    std::vector<std::vector<double>> cells_of(const Term& factors) const;
    bool is_base_cell(const Term& term, std::span<const double> cell, const TermList& list) const;
    void write_term(const std::string& prefix, const Term& term, const TermList& list,
                    std::vector<symbolic::Expr>& summands);

    const State& state_;
    const Sample& sample_;
    std::span<const data::Column> columns_;
    Model& model_;
};

}  // namespace jitfit::frontend
