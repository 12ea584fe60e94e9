// A model given as a graph: differentiated symbolically, and compiled as its kernels are needed.
#pragma once

#include <array>
#include <mutex>

#include "solver/models/model.h"

namespace jitfit::solver {

/// Equations in a graph of their own, on numbered inputs.
struct Equations {
    symbolic::Graph graph;
    std::size_t parameters = 0;
    std::vector<std::size_t> observed;
    std::vector<symbolic::Id> fitted;
    /// One for each input.
    std::vector<bool> positive;
};

class GraphModel final : public Model {
public:
    /// `expected_rows` is how many rows will be evaluated in all.
    GraphModel(codegen::Compiler& compiler, Equations equations, double expected_rows);

    TileSource tiles(const Point& point, const Rows& rows) const override;
    Products products(const Engine& engine, const Point& point, const Rows& rows) const override;
    std::optional<TileSource> bend(const Point& point, std::span<const double> direction,
                                   const Rows& rows) const override;
    double precision() const override { return 0x1p-53; }
    std::span<const Layout::Block> blocks() const override { return layout_.blocks; }

    const Equations& equations() const { return equations_; }
    const Layout& layout() const { return layout_; }
    /// The node of each block.
    const std::vector<symbolic::Id>& lookups() const { return lookups_; }
    /// By equation, the derivatives in the layout's dense parameters and then in its blocks.
    const std::vector<std::vector<symbolic::Id>>& slopes() const { return slopes_; }
    /// Whether a pass keeps its sums in registers, and so makes no tile.
    bool fused() const { return fused_; }
    /// The code of a pass over such rows.
    std::string listing(const Selection& rows, codegen::Listing kind) const;

private:
    enum class Purpose { sums, tile, bend };
    struct Variant {
        std::once_flag made;
        std::shared_ptr<const codegen::Kernel> kernel;
    };

    std::vector<symbolic::Expr> second_derivatives(symbolic::Graph& graph) const;
    codegen::KernelSpec specify(symbolic::Graph& graph, Purpose purpose, const Selection& rows) const;
    const codegen::Kernel& kernel(Purpose purpose, const Selection& rows) const;
    TileSource source(Purpose purpose, const Point& point, std::span<const double> direction, const Rows& rows) const;
    /// The kernels' parameters are the model's, then a system's whitener, then a direction.
    std::size_t direction_offset() const { return layout_.parameters + (layout_.equations > 1 ? layout_.extras() : 0); }

    codegen::Compiler& compiler_;
    Equations equations_;
    double expected_rows_;
    Layout layout_;
    std::vector<symbolic::Id> lookups_;
    std::vector<std::vector<symbolic::Id>> slopes_;
    bool fused_ = false;
    /// By purpose, and by whether the rows have a mask and weights.
    mutable std::array<Variant, 12> variants_;
};

}  // namespace jitfit::solver
