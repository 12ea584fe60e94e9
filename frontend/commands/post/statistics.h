// The statistics of predict, predictnl and margins that are formulas in the parameters and a row.
#pragma once

#include "frontend/commands/post/predictor.h"
#include "frontend/syntax/options.h"

namespace jitfit::frontend {

struct RowStatistic {
    symbolic::Expr formula;
    /// For a variable's label, and the header of margins.
    std::string title;
    /// No option named it.
    bool is_default = true;
};

/// Reads yhat, xb, residuals, pr() and their kin, and equation().
RowStatistic read_statistic(Predictor& predictor, Options& options);
/// The same for all of a text.
RowStatistic parse_statistic(Predictor& predictor, std::string_view text);

/// Whether the fit's prediction is the exponential of a linear index and an offset.
bool is_count_model(const Result& result);
/// Whether it is some function of those, as after logit too.
bool is_index_model(const Result& result);
/// The alpha of nbreg; nothing for other fits.
std::optional<symbolic::Expr> overdispersion(Predictor& predictor);
/// The linear combination of a name or #n, by default the first.
symbolic::Expr linear_index(Predictor& predictor, std::string_view name, bool with_offset);

/// After lnlsq(a) it is ln(value - a), and otherwise the value.
symbolic::Expr on_fitted_scale(const Predictor& predictor, symbolic::Expr value);
/// On that scale, as is the root mean square that `residual_deviation` gives after least squares.
symbolic::Expr residual(Predictor& predictor, std::size_t equation);
double residual_deviation(const Predictor& predictor, std::size_t equation);

}  // namespace jitfit::frontend
