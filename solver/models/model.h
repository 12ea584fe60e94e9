// A model is anything that fills tiles with residuals and their derivatives.
#pragma once

#include <memory>
#include <optional>

#include "solver/tiles.h"

namespace jitfit::solver {

/// The rows of a pass: the sample, a part of it, or a copy of a part.
struct Rows {
    Rows(std::vector<const double*> columns, const Selection& chosen);

    /// The model's inputs, and then the weights if there are any.
    std::vector<const double*> inputs;
    Selection selection;
    /// How many rows are selected, on all shards.
    double used = 0;
    /// Keeps a copy alive.
    std::shared_ptr<const void> owner;

    std::vector<const double*> without_weights() const {
        return {inputs.begin(), inputs.end() - (selection.weights != nullptr ? 1 : 0)};
    }
};

inline Rows::Rows(std::vector<const double*> columns, const Selection& chosen)
    : inputs(std::move(columns)), selection(chosen), used(static_cast<double>(chosen.size())) {
    if (chosen.weights != nullptr) inputs.push_back(chosen.weights);
}

/// Where a model is evaluated. It is copied as needed.
struct Point {
    std::span<const double> b;
    /// For a system: the lower triangle W, by rows, with W'W the inverse of Sigma. Empty stands for the identity.
    std::span<const double> whitener;
};

/// The whitener of `point`, written out even if it is the identity.
inline std::vector<double> whitener_of(const Point& point, std::size_t equations) {
    if (!point.whitener.empty()) return {point.whitener.begin(), point.whitener.end()};
    std::vector<double> identity(equations * (equations + 1) / 2);
    for (std::size_t m = 0; m < equations; ++m) identity[m * (m + 3) / 2] = 1;
    return identity;
}

/// Tiles hold the derivatives of the fitted values and the residuals, whitened, times the root of the weight. For a
/// system, their extras are the weighted products of the plain residuals. All members are safe on many threads.
class Model {
public:
    virtual ~Model() = default;

    /// The result borrows the model and the rows.
    virtual TileSource tiles(const Point& point, const Rows& rows) const = 0;

    virtual Products products(const Engine& engine, const Point& point, const Rows& rows) const {
        return sum_products(engine, tiles(point, rows));
    }

    /// What is minimised.
    virtual double objective(const Products& products) const { return products.gram.values.back(); }

    /// Tiles with the fitted values' second derivative along `direction` in the residual's place, if it is known.
    virtual std::optional<TileSource> bend(const Point& /*point*/, std::span<const double> /*direction*/,
                                           const Rows& /*rows*/) const {
        return std::nullopt;
    }

    /// The relative error of the derivatives.
    virtual double precision() const = 0;
    virtual std::span<const Layout::Block> blocks() const { return {}; }
    bool has_blocks() const { return !blocks().empty(); }
    /// Whether rows may be copied and evaluated apart from the others.
    virtual bool row_wise() const { return true; }
};

}  // namespace jitfit::solver
