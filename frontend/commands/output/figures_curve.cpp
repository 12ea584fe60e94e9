// The data with the fitted curve and its bands.
#include <algorithm>
#include <array>

#include "frontend/commands/output/figures.h"
#include "frontend/commands/post/derived.h"
#include "frontend/commands/post/statistics.h"

namespace jitfit::frontend {
namespace {

constexpr std::size_t kCurvePoints = 320;

}  // namespace

struct Figures::Curve {
    std::vector<double> x;
    std::vector<double> fitted;
    /// The lower and the upper edge.
    std::array<std::vector<double>, 2> confidence;
    std::array<std::vector<double>, 2> prediction;
};

bool Figures::has_prediction_band() const {
    // Under other weights, a new observation's variance depends on a weight that the curve does not have.
    const bool equal_variances = !sample_->weight || sample_->weight.kind == Weight::Kind::fweight;
    const std::optional<Fit::LeastSquares>& fitted = predictor_.fit->least_squares;
    return options_.prediction_band && fitted && !fitted->options.loss && equal_variances;
}

Figures::Curve Figures::curve_of(std::size_t series, Scenario held) {
    const data::Column& variable = predictor_.column(*x_);
    Axis range{.logarithmic = options_.x_logarithmic};
    rows_of(variable, variable, series)([&](double x, double) { range.cover(x); });
    if (!(range.low <= range.high)) return {};
    Curve curve;
    solver::Buffer grid(kCurvePoints);
    for (std::size_t i = 0; i < kCurvePoints; ++i) {
        const double along = std::lerp(range.straight(range.low), range.straight(range.high),
                                       static_cast<double>(i) / (kCurvePoints - 1));
        curve.x.push_back(grid[i] = range.curved(along));
    }

    // The curve's points stand in for the data, as copies of one row, since a black box reads the data itself.
    State& state = predictor_.state;
    const std::vector<std::size_t> copies(kCurvePoints, sample_->selection().first);
    const Override points(state.data, state.data.select(copies));
    Predictor along(state, estimates_, {.count = kCurvePoints});
    data::Column column;
    column.assign(std::move(grid));
    held[*x_] = along.add_column(std::move(column));
    for (std::size_t i = 0; i < by_.size(); ++i) held[by_[i]] = series_[series].levels[i];

    // Bands are symmetric on the scale of the errors, and for counts on that of the linear index.
    const std::optional<double> shift = logarithmic_shift();
    const symbolic::Expr fitted = along.under(along.prediction(equation_), held);
    const auto [values, variances] =
        along.values_and_variances(shift ? symbolic::call("ln", {fitted - *shift}) : fitted, along.variance);
    const auto restored = [&](double value) { return shift ? *shift + std::exp(value) : value; };
    const double critical = two_sided_critical(options_.level, along.result.table->df);
    const double deviation = along.fit->least_squares ? residual_deviation(along, equation_) : 0;
    for (std::size_t i = 0; i < kCurvePoints; ++i) {
        curve.fitted.push_back(restored(values.values[i]));
        for (const std::size_t upper : {0, 1}) {
            const double factor = upper == 1 ? critical : -critical;
            curve.confidence[upper].push_back(restored(values.values[i] + factor * std::sqrt(variances.values[i])));
            curve.prediction[upper].push_back(
                restored(values.values[i] + factor * std::sqrt(variances.values[i] + deviation * deviation)));
        }
    }
    return curve;
}

/// Each row's outcome, moved as the model says it would move if the held variables were at their means.
data::Column Figures::adjusted_outcome(const Scenario& held) {
    if (held.empty()) return observed_;
    const symbolic::Expr observed = predictor_.observed(equation_);
    const symbolic::Expr fitted = predictor_.add_column(fitted_);
    const symbolic::Expr moved = predictor_.under(predictor_.prediction(equation_), held, false);
    const std::optional<double> shift = logarithmic_shift();
    return predictor_.values(shift ? *shift + (observed - *shift) * (moved - *shift) / (fitted - *shift)
                                   : observed + (moved - fitted));
}

std::optional<double> Figures::logarithmic_shift() const {
    return predictor_.fit->least_squares ? predictor_.fit->least_squares->log_shift : 0.0;
}

std::string Figures::against_fitted(const Rectangle& frame) {
    ChartLayout layout{frame,
                       "Observed against fitted values",
                       "",
                       {"Fitted value", options_.x_logarithmic},
                       axis_of(observed_, options_.y_logarithmic),
                       series_legend(LegendEntry::Mark::point)};
    cover_rows(layout, fitted_, observed_);
    const Axis range = layout.x;
    const Pen pen{series_.size() > 1 ? "#111" : kSeriesColours[1]};
    layout.legend.push_back({LegendEntry::Mark::line, pen.colour, "Observed = fitted"});
    Chart chart(titled(std::move(layout)));
    draw_rows(chart, fitted_, observed_);
    std::vector<double> diagonal;
    const int steps = options_.x_logarithmic == options_.y_logarithmic ? 1 : 100;
    for (int i = 0; i <= steps; ++i) {
        diagonal.push_back(range.curved(
            std::lerp(range.straight(range.low), range.straight(range.high), static_cast<double>(i) / steps)));
    }
    chart.line(diagonal, diagonal, pen);
    return chart.svg();
}

std::string Figures::fit(const Rectangle& frame) {
    if (!x_) return against_fitted(frame);
    Holdings holdings;
    for (const std::size_t input : held_) holdings[input].kind = Holding::Kind::mean;
    const Scenario held = ScenarioMaker(predictor_, sample_->selection()).make(holdings);
    const data::Column x = predictor_.column(*x_);
    const data::Column y = adjusted_outcome(held);
    ChartLayout layout{frame,
                       "Data and fitted curve",
                       held.empty() ? "" : "Points and curve are adjusted to the means of the other variables",
                       axis_of(x, options_.x_logarithmic),
                       axis_of(observed_, options_.y_logarithmic),
                       series_legend(LegendEntry::Mark::point_and_line)};
    cover_rows(layout, x, y);

    // A band that flares, or a curve with a pole, must not squeeze the data out of sight.
    const Axis data_range = layout.y;
    const double reach = 0.3 * (data_range.straight(data_range.high) - data_range.straight(data_range.low));
    const auto cover = [&](std::span<const double> values) {
        for (const double value : values) {
            layout.y.cover(std::clamp(value, data_range.curved(data_range.straight(data_range.low) - reach),
                                      data_range.curved(data_range.straight(data_range.high) + reach)));
        }
    };
    std::vector<Curve> curves;
    for (std::size_t series = 0; series < series_.size(); ++series) {
        const Curve& curve = curves.emplace_back(curve_of(series, held));
        cover(curve.fitted);
        for (const std::size_t edge : {0, 1}) {
            if (options_.confidence_band) cover(curve.confidence[edge]);
            if (has_prediction_band()) cover(curve.prediction[edge]);
        }
    }

    // Over a density the curve needs a colour of its own.
    const auto colour = [&](std::size_t series) -> std::string_view {
        return !is_dense() ? kSeriesColours[series] : series_.size() == 1 ? kSeriesColours[1] : "#111";
    };
    const std::string_view key = series_.size() == 1 || is_dense() ? colour(0) : "#555";
    if (series_.size() == 1 && !is_dense()) layout.legend.push_back({LegendEntry::Mark::point, key, "Data"});
    if (series_.size() == 1 || is_dense()) layout.legend.push_back({LegendEntry::Mark::line, key, "Fit"});
    if (options_.confidence_band)
        layout.legend.push_back({LegendEntry::Mark::band, key, fmt::format("{}% confidence", options_.level)});
    if (has_prediction_band())
        layout.legend.push_back({LegendEntry::Mark::dashes, key, fmt::format("{}% prediction", options_.level)});

    Chart chart(titled(std::move(layout)));
    if (is_dense()) draw_rows(chart, x, y);
    for (std::size_t series = 0; series < curves.size(); ++series) {
        const Curve& curve = curves[series];
        if (options_.confidence_band) chart.band(curve.x, curve.confidence[0], curve.confidence[1], colour(series));
        for (const std::vector<double>& edge : curve.prediction) {
            if (has_prediction_band()) chart.line(curve.x, edge, {colour(series), 1, true});
        }
        chart.line(curve.x, curve.fitted, {colour(series)});
    }
    if (!is_dense()) draw_rows(chart, x, y);
    return chart.svg();
}

}  // namespace jitfit::frontend
