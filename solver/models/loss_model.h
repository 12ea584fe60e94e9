// A robust loss, as a model of one equation with each row weighted by its own residual.
#pragma once

#include "solver/least_squares.h"
#include "solver/models/model.h"

namespace jitfit::solver {

class LossModel final : public Model {
public:
    LossModel(const Model& plain, Loss::Kind kind, double scale);

    TileSource tiles(const Point& point, const Rows& rows) const override;
    double objective(const Products& products) const override { return products.extras[0]; }
    double precision() const override { return plain_.precision(); }
    std::span<const Layout::Block> blocks() const override { return plain_.blocks(); }
    bool row_wise() const override { return plain_.row_wise(); }

    /// The products with each row weighted by the loss's second derivative, which the sandwich needs.
    Products curvature(const Engine& engine, const Point& point, const Rows& rows) const;

private:
    /// The weight of a row, from the square of its residual over the loss's corner.
    using Weigh = double (*)(double square);
    TileSource reweighted(const Point& point, const Rows& rows, Weigh weigh) const;

    const Model& plain_;
    bool huber_;
    double corner_;
};

/// The weighted median of the absolute residuals, scaled to be the standard deviation of normal ones.
double residual_scale(const Model& model, const Point& point, const Rows& rows);

}  // namespace jitfit::solver
