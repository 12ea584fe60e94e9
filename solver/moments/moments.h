// The generalised method of moments: minimises g'Wg, where g is the mean of the instruments times the residuals.
#pragma once

#include <memory>

#include "solver/least_squares.h"

namespace jitfit::solver {

struct MomentConditions {
    std::size_t parameters = 0;
    /// Copied.
    const symbolic::Graph* graph = nullptr;
    /// For each equation: its residual, and its instruments, which have no parameters. The moments are in this order.
    std::vector<symbolic::Id> residuals;
    std::vector<std::vector<symbolic::Id>> instruments;
};

/// An estimator of S, the covariance of the moments.
struct MomentCovariance {
    /// Borrowed. Without it, S is (u'u/N) Z'Z/N for each pair of equations.
    std::optional<Dependence> dependence;
    bool centred = false;
    /// The moments of different equations are taken to be uncorrelated.
    bool independent = false;
};

struct MomentOptions {
    /// W in the first step: the inverse of Z'Z/N, the same without the blocks between equations, or `given`.
    enum class First { unadjusted, independent, identity, given };
    First first = First::unadjusted;
    Matrix given;

    /// Later steps take W as the inverse of this.
    MomentCovariance covariance;
    /// `weighting` is none, two_step or iterated. The log's objective is g'Wg.
    FitOptions fit;
    /// An iterated fit ends when the relative changes in the parameters and in S are both below these.
    double round_parameters = 1e-9;
    double round_weights = 1e-9;
};

/// `bread` is (D'WD)^-1, with D the derivative of g.
struct MomentSolution : Solution {
    /// g'Wg. After one step with the unadjusted W of a single equation, both it and W are divided by u'u/N.
    double criterion = 0;
    /// As last used.
    Matrix weights;
    /// The sum of the rows' weights, which is N in these formulas.
    double size = 0;
    /// Moments that are left out, since their instrument repeats earlier ones of its equation.
    std::vector<std::size_t> redundant;
    /// The unadjusted first W does not exist, since equations share instruments, so the independent one was used.
    bool first_made_independent = false;
    /// W is the inverse of an estimate of S, so `bread` / `size` is a variance.
    bool efficient = false;
    /// W D (D'WD)^-1: how far the parameters move back when the moments move.
    Matrix influence;
};

/// Moment conditions made ready for a sample, whose columns it borrows. Its members throw `Failure`; the kind
/// `singular_sigma` means that a weight matrix is not positive definite.
class MethodOfMoments {
public:
    MethodOfMoments(const Engine& engine, const MomentConditions& conditions, const Sample& sample,
                    MomentOptions options);
    ~MethodOfMoments();

    MomentSolution fit(const Start& start) const;

    /// As `LeastSquares::refit`. A row whose weight is c times that in the sample counts as c copies of itself.
    MomentSolution refit(std::span<const double> start, const Selection& rows, bool alone) const;

    Matrix covariance(const MomentSolution& solution, const MomentCovariance& kind) const;

    /// (D'WD)^-1 D'W S W D (D'WD)^-1 / N, where S is the `covariance` of that kind.
    Matrix variance(const MomentSolution& solution, const MomentCovariance& kind, const Matrix& covariance) const;

    /// For `sandwich_variance`, with the bread already applied. They borrow this object.
    Scores scores(const MomentSolution& solution) const;

private:
    struct State;
    std::unique_ptr<State> state_;
};

}  // namespace jitfit::solver
