// A model that only gives values: a black box, or a graph whose derivatives are to be numeric.
#pragma once

#include "solver/models/graph_model.h"
#include "solver/regression.h"

namespace jitfit::solver {

class OpaqueModel final : public Model {
public:
    OpaqueModel(codegen::Compiler& compiler, const Equations& equations, const Differences& differences,
                double expected_rows);
    /// `observed` replaces the regression's own, being on the log scale if that has a shift.
    OpaqueModel(const Regression& regression, std::vector<std::size_t> observed);

    TileSource tiles(const Point& point, const Rows& rows) const override;
    double precision() const override;
    bool row_wise() const override { return kernel_ != nullptr || box_.row_wise; }

    /// Writes columns for the rows of a tile, from `out` on.
    using Columns = std::function<void(const Tile& tile, double* out)>;

private:
    Columns bind(const BlackBox::Evaluate& evaluate, std::size_t columns, std::span<const double> b,
                 const Rows& rows) const;
    Columns fitted(std::span<const double> b, const Rows& rows) const;
    /// Both write the derivatives into a tile that holds the fitted values in its first scratch columns.
    Fill differenced(std::span<const double> b, const Rows& rows) const;
    Fill supplied(std::span<const double> b, const Rows& rows) const;

    Layout layout_;
    std::vector<std::size_t> observed_;
    std::shared_ptr<const codegen::Kernel> kernel_;
    BlackBox box_;
    /// Not set if the box supplies the derivatives.
    std::optional<Differences> differences_;
    std::optional<double> log_shift_;
};

}  // namespace jitfit::solver
