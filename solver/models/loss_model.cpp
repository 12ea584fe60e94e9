#include "solver/models/loss_model.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace jitfit::solver {
namespace {

constexpr double kNormalQuartile = 0.6744897501960817;

double huber_loss(double square) { return square <= 1 ? square : 2 * std::sqrt(square) - 1; }
double huber_weight(double square) { return square <= 1 ? 1 : 1 / std::sqrt(square); }
double huber_curvature(double square) { return square <= 1 ? 1 : 0; }
double cauchy_weight(double square) { return 1 / (1 + square); }
// The curvature changes sign, and a weight cannot, so it is a difference of two weights.
double cauchy_rising(double square) { return 1 / ((1 + square) * (1 + square)); }
double cauchy_falling(double square) { return square * cauchy_rising(square); }

struct Weighed {
    double value;
    double weight;
};

// The first value at which the running weight passes `level`, in linear time.
double value_past(std::span<Weighed> items, double level) {
    while (items.size() > 1) {
        const std::size_t half = items.size() / 2;
        std::ranges::nth_element(items, items.begin() + static_cast<std::ptrdiff_t>(half), {}, &Weighed::value);
        double below = 0;
        for (const Weighed& item : items.first(half)) below += item.weight;
        if (below <= level)
            level -= below, items = items.subspan(half);
        else
            items = items.first(half);
    }
    return items[0].value;
}

}  // namespace

LossModel::LossModel(const Model& plain, Loss::Kind kind, double scale)
    : plain_(plain), huber_(kind == Loss::Kind::huber), corner_(scale * loss_corner(kind)) {}

TileSource LossModel::reweighted(const Point& point, const Rows& rows, Weigh weigh) const {
    TileSource source = plain_.tiles(point, rows);
    source.fill = [this, &rows, weigh, layout = source.layout, fill = std::move(source.fill)](const Tile& tile) {
        fill(tile);
        for (std::size_t i = 0; i < tile.count; ++i) {
            const double unit = rows.selection.weight(tile.first + i) * corner_ * corner_;
            if (!rows.selection.has(tile.first + i) || unit == 0) continue;
            const double residual = tile.column(layout.residual(0))[i];
            const double square = residual * residual / unit;
            tile.extras[0] += unit * (huber_ ? huber_loss(square) : std::log1p(square));
            const double root = std::sqrt(weigh(square));
            for (std::size_t j = 0; j < layout.width(); ++j) tile.column(j)[i] *= root;
        }
    };
    return source;
}

TileSource LossModel::tiles(const Point& point, const Rows& rows) const {
    return reweighted(point, rows, huber_ ? huber_weight : cauchy_weight);
}

Products LossModel::curvature(const Engine& engine, const Point& point, const Rows& rows) const {
    Products products = sum_products(engine, reweighted(point, rows, huber_ ? huber_curvature : cauchy_rising));
    if (!huber_) {
        const Products falling = sum_products(engine, reweighted(point, rows, cauchy_falling));
        std::ranges::transform(products.gram.values, falling.gram.values, products.gram.values.begin(), std::minus());
    }
    return products;
}

double residual_scale(const Model& model, const Point& point, const Rows& rows) {
    const TileSource source = model.tiles(point, rows);
    std::vector<Weighed> sizes;
    double total = 0;
    for_each_tile(source, rows.selection.first, rows.selection.count, [&](const Tile& tile) {
        for (std::size_t i = 0; i < tile.count; ++i) {
            const double weight = rows.selection.weight(tile.first + i);
            if (!rows.selection.has(tile.first + i) || weight == 0) continue;
            sizes.push_back({std::abs(tile.column(source.layout.residual(0))[i]) / std::sqrt(weight), weight});
            total += weight;
        }
    });
    // Just below and just above half the weight, which differ when the middle falls between two values.
    const double low = value_past(sizes, total * (0.5 - 1e-12));
    const double high = value_past(sizes, total * (0.5 + 1e-12));
    return 0.5 * (low + high) / kNormalQuartile;
}

}  // namespace jitfit::solver
