#include "solver/fitting/objective.h"

#include <algorithm>
#include <cmath>

namespace jitfit::solver {
namespace {

constexpr double kEpsilon = 0x1p-52;
// Normal equations lose the digits of a squared pivot. Below these a second pass wins them back; the first applies
// where that pass costs next to nothing.
constexpr double kWeakPivotIfCheap = 1e-4;
constexpr double kWeakPivot = 1e-8;
constexpr double kCheapProducts = 1e6;
// A squared pivot of the normal equations below this is rounding error.
constexpr double kLostPivot = 1e-13;
// The share of a column that must be its own for it to count, when that is known as well as QR would know it.
constexpr double kOwnShare = 1e-11;
constexpr std::size_t kManyLevels = 100;

struct Normal {
    MatrixXd gram;
    VectorXd slopes;
};

Normal split_residual(const Products& products) {
    const auto size = static_cast<Index>(products.gram.rows - 1);
    const MatrixXd whole = to_eigen(products.gram);
    return {whole.topLeftCorner(size, size), whole.col(size).head(size)};
}

VectorXd reciprocal_or_zero(const VectorXd& values) {
    return (values.array() == 0).select(0, values.array().inverse());
}

// Scales the columns to unit length, and gives their lengths.
VectorXd normalise(Normal& normal) {
    VectorXd norms = normal.gram.diagonal().cwiseMax(0).cwiseSqrt();
    for (Index j = 0; j < norms.size(); ++j) {
        const double scale = norms[j] == 0 ? 0 : 1 / norms[j];
        for (Index i = 0; i < norms.size(); ++i)
            normal.gram(i, j) = norms[i] == 0 ? 0 : normal.gram(i, j) / norms[i] * scale;
        normal.slopes[j] *= scale;
    }
    return norms;
}

bool squares_out_of_range(const Normal& normal) {
    for (Index j = 0; j < normal.slopes.size(); ++j) {
        if (!(normal.gram(j, j) < 1e290) || (normal.gram(j, j) < 1e-290 && normal.slopes[j] != 0)) return true;
    }
    return false;
}

VectorXd absolute_sums(const Engine& engine, const TileSource& source) {
    const Layout& layout = source.layout;
    return to_eigen(
        sum_over_rows(engine, source.rows, layout.parameters, [&](std::size_t first, std::size_t count, double* sums) {
            for_each_tile(source, first, count, [&](const Tile& tile) {
                for (std::size_t j = 0; j < layout.columns(); ++j) {
                    if (j % layout.width() == layout.parameters) continue;
                    sums[j % layout.width()] +=
                        Eigen::Map<VectorXd>(tile.column(j), static_cast<Index>(tile.count)).lpNorm<1>();
                }
            });
        }));
}

// Zeroes the rows of columns with too small a share of their own, rotating what else they hold into later rows.
void drop_dependent(MatrixXd& r, VectorXd& z, double tolerance) {
    for (Index j = 0; j < r.rows(); ++j) {
        if (std::abs(r(j, j)) > tolerance) continue;
        r(j, j) = 0;
        for (Index l = j + 1; l < r.cols(); ++l) {
            if (r(j, l) == 0) continue;
            const double length = std::hypot(r(l, l), r(j, l));
            const double c = r(l, l) / length;
            const double s = r(j, l) / length;
            const auto rotate = [c, s](double& keep, double& clear) {
                keep = c * keep + s * std::exchange(clear, c * clear - s * keep);
            };
            for (Index i = l; i < r.cols(); ++i) rotate(r(l, i), r(j, i));
            rotate(z[l], z[j]);
            r(j, l) = 0;
        }
        z[j] = 0;
    }
}

double weakest_pivot(const Local& local) {
    double weakest = 1;
    for (Index j = 0; j < local.norms.size(); ++j) {
        if (local.norms[j] != 0) weakest = std::min(weakest, local.r(j, j) * local.r(j, j));
    }
    return weakest;
}

TileSource mapped_tiles(const Objective& objective, const Local& local, const MatrixXd& map) {
    return transformed(objective.model->tiles(objective.point(local.b), *objective.rows),
                       from_eigen(product(objective.space->basis(local.moving), map)));
}

// J R^-1 is well-conditioned for even a rough R, so the factor of its products corrects R to the accuracy of QR.
void refine(const Objective& objective, MatrixXd gram, Local& local) {
    gram.diagonal().array() += kLostPivot * static_cast<double>(gram.rows());
    const MatrixXd rough = cholesky_in_order(gram, 0);
    const MatrixXd map = reciprocal_or_zero(local.norms).asDiagonal() * invert_upper(rough);
    const Normal second = split_residual(sum_products(*objective.engine, mapped_tiles(objective, local, map)));
    const MatrixXd correction = cholesky_in_order(second.gram, kLostPivot);
    local.r = product(correction, rough);
    local.z = solve_upper_transposed(correction, second.slopes);
    drop_dependent(local.r, local.z, std::clamp(300 * objective.model->precision(), kOwnShare, 1e-6));
}

}  // namespace

Local Objective::evaluate(VectorXd b) const {
    Local local{.b = space->settled(std::move(b)), .value = INFINITY};
    if (!local.b.allFinite()) return local;
    local.products = model->products(*engine, point(local.b), *rows);
    const double value = model->objective(local.products);
    if (std::isfinite(value)) local.value = value;
    return local;
}

std::vector<Index> Objective::movable(const Local& local) const {
    if (!space->bounded()) return space->free();
    const VectorXd downhill = space->reduce(space->free(), local.slopes());
    std::vector<Index> moving;
    moving.reserve(space->free().size());
    for (Index i = 0; i < downhill.size(); ++i) {
        const Index j = space->free()[i];
        const bool pressed = (local.b[j] <= space->lower(j) && !(downhill[i] > 0)) ||
                             (local.b[j] >= space->upper(j) && !(downhill[i] < 0));
        // Nothing presses a parameter that has no effect here, as k has in a * x^k at a = 0.
        if (!pressed || (downhill[i] == 0 && local.products.gram(j, j) == 0)) moving.push_back(j);
    }
    return moving;
}

bool Objective::linearise(Local& local) const {
    local.moving = movable(local);
    const bool cheap = size() * std::pow(static_cast<double>(local.moving.size()), 2) < kCheapProducts;
    const double weak_pivot = cheap ? kWeakPivotIfCheap : kWeakPivot;
    if (put_levels_first(local.moving)) {
        if (!factor(local, weak_pivot)) return false;
        if (local.rank() == (local.norms.array() != 0).count()) return true;
        // Of collinear parameters, the later in the model's own order is the one held.
        std::ranges::sort(local.moving);
    }
    return factor(local, weak_pivot);
}

bool Objective::put_levels_first(std::span<Index> parameters) const {
    if (!model->has_blocks()) return false;
    const Layout::Block widest = std::ranges::max(model->blocks(), {}, &Layout::Block::count);
    if (widest.count < kManyLevels) return false;
    std::ranges::stable_partition(parameters,
                                  [&](std::size_t j) { return j >= widest.first && j < widest.first + widest.count; });
    return true;
}

bool Objective::factor(Local& local, double weak_pivot) const {
    Normal normal{space->reduce(local.moving, local.products.gram), space->reduce(local.moving, local.slopes())};
    if (normal.gram.diagonal().hasNaN()) return false;

    if (squares_out_of_range(normal) && !model->has_blocks()) {
        const Index size = normal.slopes.size();
        const VectorXd sizes = absolute_sums(*engine, mapped_tiles(*this, local, MatrixXd::Identity(size, size)));
        if (!sizes.allFinite()) return false;
        const VectorXd scales = reciprocal_or_zero((sizes.array() < 1e-300).select(0, sizes));
        normal = split_residual(sum_products(*engine, mapped_tiles(*this, local, scales.asDiagonal())));
        local.norms = normalise(normal).cwiseProduct(sizes);
    } else {
        local.norms = normalise(normal);
    }
    if (!normal.gram.allFinite() || !normal.slopes.allFinite()) return false;

    local.r = cholesky_in_order(normal.gram, model->has_blocks() ? 100 * kLostPivot : kLostPivot);
    local.z = solve_upper_transposed(local.r, std::move(normal.slopes));
    local.ill_conditioned = weakest_pivot(local) < weak_pivot;
    if (local.ill_conditioned && !model->has_blocks()) refine(*this, std::move(normal.gram), local);
    return local.z.allFinite();
}

double Objective::blur(const Local& local) const {
    // A residual is as uncertain as the last digits of the largest terms that make it up.
    double terms = observed_square * size();
    for (Index j = 0; j < local.norms.size(); ++j) terms += std::pow(local.b[local.moving[j]] * local.norms[j], 2);
    const double noise = 4 * kEpsilon * std::sqrt(std::min(terms, 1e300));
    return 32 * kEpsilon * local.value + 8 * noise * std::sqrt(local.value / size()) + noise * noise;
}

MatrixXd Objective::root_of_bread(const Local& local) const {
    const MatrixXd inverse = invert_upper(local.r);
    MatrixXd root(space->parameters(), inverse.cols());
    for (Index j = 0; j < inverse.cols(); ++j)
        root.col(j) = space->expand(local.moving, local.unscaled(inverse.col(j)));
    return root;
}

MatrixXd Objective::bread(const Local& local) const {
    const MatrixXd root = root_of_bread(local);
    MatrixXd result = product(root, root.transpose());
    // A variance that underflows must not pass for an exact estimate.
    for (Index j = 0; j < result.rows(); ++j) {
        if (result(j, j) < 1e-305 && root.row(j).any()) result(j, j) = NAN;
    }
    return result;
}

}  // namespace jitfit::solver
