// The sum of squares of a model on some rows, and its Gauss-Newton approximation near a point.
#pragma once

#include "solver/fitting/space.h"
#include "solver/models/model.h"

namespace jitfit::solver {

/// The objective near b, as value - |z|^2 + |z - r u|^2, where u is the step in `moving` times `norms`.
struct Local {
    VectorXd b;
    /// Not finite where the model is undefined.
    double value = 0;
    Products products;

    /// The rest is set by `Objective::linearise`.
    /// The free parameters, less those pressed against a bound.
    std::vector<Index> moving;
    /// The lengths of their columns of J; 0 for one without effect.
    VectorXd norms;
    /// The triangular factor of those columns at unit length. A column that repeats earlier ones has a row of zeros.
    MatrixXd r;
    VectorXd z;
    bool ill_conditioned = false;

    /// What a Gauss-Newton step is expected to gain.
    double predicted() const { return z.squaredNorm(); }
    Index rank() const { return (r.diagonal().array() != 0).count(); }
    /// The change in `moving` that a step u stands for.
    VectorXd unscaled(const VectorXd& u) const { return (norms.array() == 0).select(0, u.array() / norms.array()); }
    /// J'r, for all parameters.
    const double* slopes() const { return &products.gram.values[products.gram.values.size() - products.gram.columns]; }
};

/// Borrows its parts, so it is cheap to copy with one of them changed.
struct Objective {
    const Engine* engine = nullptr;
    const Model* model = nullptr;
    const Rows* rows = nullptr;
    const Space* space = nullptr;
    std::size_t equations = 1;
    std::span<const double> whitener;
    /// The mean square of the whitened observed values of a row, which says how large rounding errors are.
    double observed_square = 0;

    /// The number of residuals.
    double size() const { return rows->used * static_cast<double>(equations); }
    Point point(const VectorXd& b) const { return {span_of(b), whitener}; }

    /// One pass, at the allowed point nearest to b.
    Local evaluate(VectorXd b) const;

    /// Factors the products, with a second pass if they are too ill-conditioned. False if a derivative is not finite.
    bool linearise(Local& local) const;

    /// Its two parts: the free parameters less those pressed against a bound, and the factor for any `local.moving`.
    /// A squared pivot below `weak_pivot` calls for the second pass.
    std::vector<Index> movable(const Local& local) const;
    bool factor(Local& local, double weak_pivot) const;
    /// No row has two levels of a factor, so with those first the triangular factor is sparse. False if few would move.
    bool put_levels_first(std::span<Index> parameters) const;

    /// Differences in the objective smaller than this may be rounding errors.
    double blur(const Local& local) const;

    /// (J'J)^-1 within the restrictions, for all parameters.
    MatrixXd bread(const Local& local) const;
    /// Times its own transpose, it gives the bread.
    MatrixXd root_of_bread(const Local& local) const;
};

}  // namespace jitfit::solver
