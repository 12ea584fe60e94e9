#include "solver/models/opaque_model.h"

#include <algorithm>
#include <cmath>

#include "solver/algebra.h"
#include "solver/buffer.h"
#include "solver/models/dense_rows.h"

namespace jitfit::solver {
namespace {

Eigen::Map<Eigen::ArrayXd> rows_in(const Tile& tile, std::size_t column) {
    return {tile.column(column), static_cast<Index>(tile.count)};
}

void weigh_and_mask(const Layout& layout, const Selection& rows, const Tile& tile) {
    if (rows.weights != nullptr) {
        const Eigen::ArrayXd roots =
            Eigen::Map<const Eigen::ArrayXd>(rows.weights + tile.first, static_cast<Index>(tile.count)).sqrt();
        for (std::size_t j = 0; j < layout.columns(); ++j) rows_in(tile, j) *= roots;
    }
    for (std::size_t j = 0; j < layout.columns(); ++j) {
        double* column = tile.column(j);
        std::fill(column + tile.count, column + tile.padded(), 0.0);
        if (rows.mask == nullptr) continue;
        for (std::size_t i = 0; i < tile.count; ++i) column[i] = rows.mask[tile.first + i] != 0 ? column[i] : 0;
    }
}

void whiten_tile(const Layout& layout, std::span<const double> whitener, const Tile& tile) {
    // From the last equation up, so that each is made from rows that are still plain.
    for (std::size_t m = layout.equations; m-- > 0;) {
        const std::size_t row = m * (m + 1) / 2;
        for (std::size_t l = 0; l <= m; ++l) {
            tile.extras[row + l] = (rows_in(tile, layout.residual(m)) * rows_in(tile, layout.residual(l))).sum();
        }
        for (std::size_t j = 0; j < layout.width(); ++j) {
            auto column = rows_in(tile, m * layout.width() + j);
            column *= whitener[row + m];
            for (std::size_t l = 0; l < m; ++l) column += whitener[row + l] * rows_in(tile, l * layout.width() + j);
        }
    }
}

}  // namespace

OpaqueModel::OpaqueModel(codegen::Compiler& compiler, const Equations& equations, const Differences& differences,
                         double expected_rows)
    : layout_(Layout::all_dense(equations.parameters, equations.fitted.size())),
      observed_(equations.observed),
      kernel_(compiler.compile({.graph = &equations.graph,
                                .parameters = equations.parameters,
                                .stored = equations.fitted,
                                .positive = equations.positive},
                               expected_rows * static_cast<double>(2 * equations.parameters + 1))),
      differences_(differences) {
    layout_.scratch = 3 * layout_.equations;
}

OpaqueModel::OpaqueModel(const Regression& regression, std::vector<std::size_t> observed)
    : layout_(Layout::all_dense(regression.parameters, observed.size())),
      observed_(std::move(observed)),
      box_(*regression.black_box),
      differences_(regression.differences),
      log_shift_(regression.log_shift) {
    if (!box_.jacobian && !differences_) differences_ = Differences{};
    layout_.scratch = layout_.equations * (differences_ ? 3 : 1 + layout_.parameters);
}

double OpaqueModel::precision() const {
    constexpr double kRounding = 0x1p-53;
    return differences_ ? kRounding / differences_->relative : kRounding;
}

OpaqueModel::Columns OpaqueModel::bind(const BlackBox::Evaluate& evaluate, std::size_t columns,
                                       std::span<const double> b, const Rows& rows) const {
    if (box_.row_wise) {
        return [this, &evaluate, &rows, columns, at = std::vector(b.begin(), b.end())](const Tile& tile, double* out) {
            evaluate_box(box_, evaluate, at, rows.inputs, {tile.first, tile.count, rows.selection.mask}, columns, out,
                         tile.stride);
        };
    }
    const Selection range = rows.selection;
    const auto whole = std::make_shared<Buffer>(columns * range.count);
    evaluate_box(box_, evaluate, b, rows.inputs, range, columns, whole->data(), range.count);
    return [whole, columns, range](const Tile& tile, double* out) {
        for (std::size_t j = 0; j < columns; ++j) {
            std::copy_n(whole->data() + j * range.count + (tile.first - range.first), tile.count,
                        out + j * tile.stride);
        }
    };
}

OpaqueModel::Columns OpaqueModel::fitted(std::span<const double> b, const Rows& rows) const {
    if (kernel_ != nullptr) {
        return [this, &rows, prepared = kernel_->prepare(b)](const Tile& tile, double* out) {
            kernel_->run(prepared, {rows.inputs.data(), nullptr, tile.first, tile.count}, {out, tile.stride});
        };
    }
    Columns plain = bind(box_.fitted, layout_.equations, b, rows);
    if (!log_shift_) return plain;
    return [this, plain = std::move(plain)](const Tile& tile, double* out) {
        plain(tile, out);
        for (std::size_t m = 0; m < layout_.equations; ++m, out += tile.stride) {
            std::transform(out, out + tile.count, out, [this](double f) { return std::log(f - *log_shift_); });
        }
    };
}

Fill OpaqueModel::differenced(std::span<const double> b, const Rows& rows) const {
    struct Pair {
        Columns up;
        Columns down;
        double distance;
    };
    std::vector<Pair> pairs;
    std::vector<double> moved(b.begin(), b.end());
    const auto [central, relative, smallest] = *differences_;
    for (std::size_t j = 0; j < b.size(); ++j) {
        const double step = std::max(relative * (std::abs(b[j]) + relative), smallest);
        const double high = b[j] + step;
        const double low = central ? b[j] - step : b[j];
        moved[j] = high;
        Columns up = fitted(moved, rows);
        moved[j] = low;
        pairs.push_back({std::move(up), central ? fitted(moved, rows) : Columns(), high - low});
        moved[j] = b[j];
    }
    return [this, pairs = std::move(pairs)](const Tile& tile) {
        const std::size_t centre = layout_.columns();
        const std::size_t up = centre + layout_.equations;
        for (std::size_t j = 0; j < pairs.size(); ++j) {
            const std::size_t down = pairs[j].down ? up + layout_.equations : centre;
            pairs[j].up(tile, tile.column(up));
            if (pairs[j].down) pairs[j].down(tile, tile.column(down));
            for (std::size_t m = 0; m < layout_.equations; ++m) {
                rows_in(tile, m * layout_.width() + j) =
                    (rows_in(tile, up + m) - rows_in(tile, down + m)) * (1 / pairs[j].distance);
            }
        }
    };
}

Fill OpaqueModel::supplied(std::span<const double> b, const Rows& rows) const {
    return [this, jacobian = bind(box_.jacobian, layout_.equations * b.size(), b, rows)](const Tile& tile) {
        std::size_t given = layout_.columns() + layout_.equations;
        jacobian(tile, tile.column(given));
        for (std::size_t m = 0; m < layout_.equations; ++m) {
            for (std::size_t j = 0; j < layout_.parameters; ++j) {
                auto slope = rows_in(tile, m * layout_.width() + j);
                slope = rows_in(tile, given++);
                if (log_shift_) slope *= (-rows_in(tile, layout_.columns() + m)).exp();
            }
        }
    };
}

TileSource OpaqueModel::tiles(const Point& point, const Rows& rows) const {
    auto fill = [this, &rows, values = fitted(point.b, rows), whitener = whitener_of(point, layout_.equations),
                 slopes = differences_ ? differenced(point.b, rows) : supplied(point.b, rows)](const Tile& tile) {
        values(tile, tile.column(layout_.columns()));
        slopes(tile);
        for (std::size_t m = 0; m < layout_.equations; ++m) {
            const Eigen::Map<const Eigen::ArrayXd> y(rows.inputs[observed_[m]] + tile.first,
                                                     static_cast<Index>(tile.count));
            rows_in(tile, layout_.residual(m)) = y - rows_in(tile, layout_.columns() + m);
        }
        weigh_and_mask(layout_, rows.selection, tile);
        if (layout_.equations > 1) whiten_tile(layout_, whitener, tile);
    };
    return {layout_, rows.selection, std::move(fill), rows.inputs};
}

}  // namespace jitfit::solver
