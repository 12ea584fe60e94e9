#include "solver/likelihood/direction.h"

#include <algorithm>

namespace jitfit::solver {
namespace {

// The least curvature that a step assumes, at a point that is not concave.
constexpr double kCurvatureFloor = 1e-9;

VectorXd curvature_norms(const MatrixXd& information) {
    const VectorXd roots = information.diagonal().cwiseAbs().cwiseSqrt();
    VectorXd norms = roots;
    for (Index j = 0; j < norms.size(); ++j) {
        // Without a curvature of its own, a parameter is measured by how it interacts with those that have one.
        for (Index i = 0; i < norms.size() && roots[j] == 0; ++i) {
            if (roots[i] > 0) norms[j] = std::max(norms[j], std::abs(information(i, j)) / roots[i]);
        }
        if (!(norms[j] > 1e-150)) norms[j] = 1;
    }
    return norms;
}

// Whether the columns that the factor dropped have neither a curvature nor a slope of their own.
bool rest_is_flat(const MatrixXd& unit, const VectorXd& slope, const MatrixXd& r, const VectorXd& z, double scale,
                  double tolerance) {
    std::vector<Index> dropped;
    for (Index j = 0; j < r.rows(); ++j) {
        if (r(j, j) == 0) dropped.push_back(j);
    }
    MatrixXd parts(r.rows(), std::ssize(dropped));
    for (Index a = 0; a < parts.cols(); ++a) {
        const Index j = dropped[a];
        parts.col(a) = solve_upper_transposed(r, unit.col(j));
        const double own_slope = slope[j] - parts.col(a).dot(z);
        const double allowed = unit(j, j) == 0 ? 0 : 10 * tolerance * (scale + z.squaredNorm());
        if (!(own_slope * own_slope <= allowed)) return false;
        for (Index b = 0; b <= a; ++b) {
            if (!(std::abs(unit(j, dropped[b]) - parts.col(a).dot(parts.col(b))) <= 100 * tolerance)) return false;
        }
    }
    return true;
}

}  // namespace

Direction::Direction(const Spot& spot, double scale, double tolerance) : norms(curvature_norms(spot.information)) {
    const VectorXd inverse = norms.cwiseInverse();
    const MatrixXd unit = inverse.asDiagonal() * spot.information * inverse.asDiagonal();
    const VectorXd slope = inverse.cwiseProduct(spot.slope);
    r = cholesky_in_order(unit, tolerance);
    const VectorXd z = solve_upper_transposed(r, slope);
    concave = rest_is_flat(unit, slope, r, z, scale, tolerance);
    if (concave) {
        step = inverse.cwiseProduct(solve_upper(r, z));
        decrement = z.squaredNorm();
        return;
    }
    const Spectrum spectrum = spectrum_of(unit);
    const VectorXd along = spectrum.vectors.transpose().lazyProduct(slope);
    const VectorXd lengths = along.cwiseQuotient(spectrum.values.cwiseAbs().cwiseMax(kCurvatureFloor));
    step = inverse.cwiseProduct(spectrum.vectors.lazyProduct(lengths));
    decrement = along.dot(lengths);
    least_curvature = spectrum.values[0];
    escape = inverse.cwiseProduct(spectrum.vectors.col(0)) * (along[0] < 0 ? -1 : 1);
}

double Direction::weakest() const {
    double least = 1;
    for (Index j = 0; j < r.rows(); ++j) {
        if (r(j, j) != 0) least = std::min(least, r(j, j) * r(j, j));
    }
    return least;
}

VectorXd Direction::flat_direction(Index parameter) const {
    VectorXd change = -solve_upper(r, r.col(parameter));
    change[parameter] = 1;
    return norms[parameter] * change.cwiseQuotient(norms);
}

}  // namespace jitfit::solver
