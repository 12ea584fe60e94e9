// What the pictures share, and those of the residuals. The fitted curve is in figures_curve.cpp.
#include "frontend/commands/output/figures.h"

#include <algorithm>
#include <array>
#include <set>

#include "frontend/commands/post/statistics.h"
#include "frontend/reports/format.h"
#include "frontend/session/lowering.h"
#include "frontend/syntax/text.h"
#include "symbolic/special.h"

namespace jitfit::frontend {
namespace {

/// More rows than this are drawn as a density.
constexpr std::size_t kMostDrawnRows = 2500;
constexpr std::size_t kMostSeries = std::size(kSeriesColours);
constexpr std::string_view kGuideColour = "#555";

/// Counted up to a small limit.
std::size_t variety_of(const data::Column& column, const Sample& rows) {
    constexpr std::size_t kEnough = 24;
    std::vector<double> seen;
    for (std::size_t row = 0; row < column.values.size() && seen.size() < kEnough; ++row) {
        if (rows.has(row) && std::ranges::find(seen, column.values[row]) == seen.end())
            seen.push_back(column.values[row]);
    }
    return seen.size();
}

std::string value_in_words(const data::Column& column, std::size_t row) {
    if (column.is_text()) return std::string(column.text_at(row));
    if (column.value_labels) {
        const auto label = std::ranges::find(*column.value_labels, column.values[row], &data::ValueLabel::value);
        if (label != column.value_labels->end()) return label->text;
    }
    return fmt::format("{} = {:.6g}", column.name, column.values[row]);
}

/// The ranks, from 0, that a quantile plot shows: all if they are few, or else both tails and even steps between.
std::vector<double> plotted_ranks(double count) {
    constexpr int kTail = 40;
    constexpr int kSteps = 260;
    std::set<double> ranks;
    for (int i = 0; i < (count <= 500 ? 250 : kTail) && i < count; ++i)
        ranks.insert({static_cast<double>(i), count - 1 - i});
    const double edge = symbolic::normal_quantile(0.5 / count);
    for (int i = 1; i < kSteps; ++i)
        ranks.insert(std::floor(count * symbolic::normal_cdf(edge * (1 - 2.0 * i / kSteps))));
    return {ranks.begin(), ranks.end()};
}

}  // namespace

bool can_plot(const Estimates& estimates) {
    const Fit* fit = estimates.fit.get();
    return fit != nullptr && (fit->least_squares || is_count_model(estimates.result)) &&
           !fit->model.equations.empty() && fit->model.equations[0].observed;
}

Figures::Figures(State& state, const Estimates& estimates, Sample rows, FigureOptions options)
    : estimates_(estimates),
      options_(std::move(options)),
      predictor_(state, estimates, std::move(rows)),
      equation_(predictor_.find_equation(options_.equation)) {
    const symbolic::Expr observed = predictor_.observed(equation_);
    sample_.emplace(usable_rows(predictor_, predictor_.variables_of(observed - predictor_.prediction(equation_)),
                                weight_of_fit(predictor_)));
    observed_ = predictor_.column(observed.node().index);
    fitted_ = predictor_.values(predictor_.prediction(equation_));
    compute_residuals();
    const std::size_t undefined = residuals_.extent.missing - (state.data.rows - predictor_.sample.count);
    if (undefined == predictor_.sample.count) fail(Rc::no_observations, "no row has a fitted value and a residual");
    if (undefined > 0) state.note(fmt::format("{} rows have no residual, and are not drawn", undefined));
    drop_missing(state, predictor_.sample, residuals_);
    note_changed_data();
    choose_variables();
}

void Figures::note_changed_data() const {
    const Result& result = estimates_.result;
    const double* rss = result.scalars.find("rss");
    const bool plain = sample_->weight.kind == Weight::Kind::none && result.scalars.find("lnlsq") == nullptr;
    if (rss == nullptr || !plain || !estimates_.sample || predictor_.sample.count != estimates_.sample->count) return;
    double squares = 0, size = 0;
    for (std::size_t row = 0; row < residuals_.values.size(); ++row) {
        if (!predictor_.sample.has(row)) continue;
        squares += residuals_.values[row] * residuals_.values[row];
        size += observed_.values[row] * observed_.values[row];
    }
    if (std::abs(squares - *rss) > 1e-5 * *rss + 1e-18 * size && result.scalars["N"] == predictor_.sample.count)
        predictor_.state.note("the data have changed since the fit, so the residuals shown are not those of its table");
}

void Figures::compute_residuals() {
    const symbolic::Expr fitted = predictor_.add_column(fitted_);
    symbolic::Expr residual =
        on_fitted_scale(predictor_, predictor_.observed(equation_)) - on_fitted_scale(predictor_, fitted);
    const std::optional<Fit::LeastSquares>& least_squares = predictor_.fit->least_squares;
    residual_title_ = least_squares && least_squares->log_shift ? "Residual, in logarithms" : "Residual";
    if (!least_squares) {
        const std::optional<symbolic::Expr> alpha = overdispersion(predictor_);
        residual = residual / symbolic::call("sqrt", {alpha ? fitted * (1.0 + *alpha * fitted) : fitted});
        residual_title_ = "Pearson residual";
    } else if (sample_->weight.kind == Weight::Kind::aweight) {
        residual = residual * symbolic::call("sqrt", {sample_->weight_scale * predictor_.add_column(sample_->weights)});
        residual_title_ = "Weighted " + lowercase(residual_title_);
    }
    residuals_ = predictor_.values(residual);
}

void Figures::choose_variables() {
    std::vector<std::size_t> others = predictor_.variables_of(predictor_.prediction(equation_));
    const std::vector<std::size_t> named = find_covariates(predictor_, options_.by, others);
    std::erase_if(others, [&](std::size_t input) { return std::ranges::count(named, input) > 0; });
    if (!options_.x.empty()) {
        const std::vector<std::size_t> found = find_covariates(predictor_, options_.x, others);
        if (found.size() != 1 || predictor_.factor(found[0]) != nullptr)
            fail_at(options_.x, Rc::syntax, "x() needs one variable that is not a factor");
        x_ = found[0];
    }
    std::size_t most = 2;
    for (const std::size_t input : options_.x.empty() ? others : std::vector<std::size_t>()) {
        const std::size_t variety =
            predictor_.factor(input) == nullptr ? variety_of(predictor_.column(input), predictor_.sample) : 0;
        if (variety > most) x_ = input;
        most = std::max(most, variety);
    }
    if (x_) std::erase(others, *x_);
    if (!named.empty() && !split_by(named))
        fail_at(options_.by, Rc::too_complex, "by() may make at most {} groups", kMostSeries);
    if (!named.empty() || !split_by(others)) held_ = others;
    // With several continuous variables no one curve is the obvious picture.
    if (!held_.empty() && options_.x.empty()) x_.reset();
}

bool Figures::split_by(std::span<const std::size_t> inputs) {
    series_ = {{}};
    if (inputs.empty()) return true;
    std::vector<std::span<const double>> columns;
    for (const std::size_t input : inputs) columns.push_back(predictor_.column(input).values);
    std::vector<std::vector<double>> found;
    std::vector<std::uint8_t> series_of(predictor_.state.data.rows);
    std::vector<double> levels(inputs.size());
    for (std::size_t row = 0; row < series_of.size(); ++row) {
        if (!predictor_.sample.has(row)) continue;
        for (std::size_t i = 0; i < columns.size(); ++i) levels[i] = columns[i][row];
        series_of[row] = static_cast<std::uint8_t>(std::ranges::find(found, levels) - found.begin());
        if (series_of[row] == kMostSeries) return false;
        if (series_of[row] == found.size()) found.push_back(levels);
    }
    std::vector<std::vector<double>> sorted = found;
    std::ranges::sort(sorted);
    std::vector<std::uint8_t> places;
    for (const std::vector<double>& each : found)
        places.push_back(static_cast<std::uint8_t>(std::ranges::find(sorted, each) - sorted.begin()));
    for (std::uint8_t& series : series_of) series = places[series];

    by_.assign(inputs.begin(), inputs.end());
    series_of_ = std::move(series_of);
    series_.clear();
    for (std::vector<double>& each : sorted) series_.push_back({std::move(each), series_label(series_.size())});
    return true;
}

std::string Figures::series_label(std::size_t series) {
    const auto is_member = [&](std::size_t row) { return predictor_.sample.has(row) && series_of_[row] == series; };
    std::size_t first = 0;
    while (!is_member(first)) ++first;
    std::vector<std::string> parts;
    for (const std::size_t input : by_) {
        const data::Column* column = &predictor_.column(input);
        if (const Input& described = predictor_.input(input); described.kind == Input::Kind::computed) {
            // A test such as state == "treated" is named by the variable's own value, if the series has only one.
            const auto read = Lowering(predictor_.state, predictor_.graph, 0, Arithmetic::strict)
                                  .variables_read(parse_expression(described.expression));
            bool uniform = read && read->size() == 1;
            for (std::size_t row = first; uniform && row < series_of_.size(); ++row) {
                uniform = !is_member(row) || read->front()->values[row] == read->front()->values[first];
            }
            if (uniform) column = read->front();
        }
        std::string part = value_in_words(*column, first);
        if (std::ranges::count(parts, part) == 0) parts.push_back(std::move(part));
    }
    return join(parts, ", ");
}

Observations Figures::scaled_residuals() const {
    const bool counted = sample_->weight.kind == Weight::Kind::fweight;
    return {residuals_, predictor_.sample, counted ? sample_->weights.values : std::span<const double>()};
}

const Distribution& Figures::residual_distribution() {
    return distribution_ ? *distribution_ : distribution_.emplace(scaled_residuals());
}

Axis Figures::axis_of(const data::Column& column, bool logarithmic) {
    return {column.label.empty() ? column.name : column.label, logarithmic,
            column.format.starts_with("%td") && !logarithmic};
}

ChartLayout Figures::titled(ChartLayout layout) const {
    layout.title = options_.title.value_or(layout.title);
    layout.x.title = options_.x_title.value_or(layout.x.title);
    layout.y.title = options_.y_title.value_or(layout.y.title);
    return layout;
}

bool Figures::is_dense() const { return predictor_.sample.count > kMostDrawnRows; }

PointSource Figures::rows_of(const data::Column& x, const data::Column& y, std::size_t series) const {
    return [this, xs = x.values, ys = y.values, series](const std::function<void(double, double)>& visit) {
        for (std::size_t row = 0; row < xs.size(); ++row) {
            if (predictor_.sample.has(row) && (series_of_.empty() || series_of_[row] == series))
                visit(xs[row], ys[row]);
        }
    };
}

void Figures::cover_rows(ChartLayout& layout, const data::Column& x, const data::Column& y) const {
    std::size_t hidden = 0;
    for (std::size_t row = 0; row < x.values.size(); ++row) {
        if (!predictor_.sample.has(row)) continue;
        layout.x.cover(x.values[row]);
        layout.y.cover(y.values[row]);
        hidden += (layout.x.logarithmic && x.values[row] <= 0) || (layout.y.logarithmic && y.values[row] <= 0) ? 1 : 0;
    }
    if (hidden == predictor_.sample.count)
        fail(Rc::invalid_data, "a logarithmic axis needs positive values, and there are none");
    if (hidden > 0)
        predictor_.state.note(fmt::format("{} rows are not positive, so a logarithmic axis cannot show them", hidden));
}

void Figures::draw_rows(Chart& chart, const data::Column& x, const data::Column& y) const {
    for (std::size_t series = 0; series < series_.size(); ++series) {
        if (is_dense()) chart.density(rows_of(x, y, series), kSeriesColours[series]);
        if (!is_dense()) chart.points(rows_of(x, y, series), kSeriesColours[series], predictor_.sample.count);
    }
}

std::vector<LegendEntry> Figures::series_legend(LegendEntry::Mark mark) const {
    std::vector<LegendEntry> legend;
    if (series_.size() == 1 && is_dense()) {
        return {{LegendEntry::Mark::shades, kSeriesColours[0],
                 fmt::format("Density of {} rows",
                             trim(format_number(static_cast<double>(predictor_.sample.count), "%20.0fc")))}};
    }
    for (std::size_t series = 0; series < series_.size() && series_.size() > 1; ++series) {
        legend.push_back(
            {is_dense() ? LegendEntry::Mark::shades : mark, kSeriesColours[series], series_[series].label});
    }
    return legend;
}

std::string Figures::residuals(const Rectangle& frame) {
    ChartLayout layout{
        frame, "Residuals against fitted values", "", {"Fitted value", options_.x_logarithmic}, {residual_title_}};
    if (legends_) layout.legend = series_legend(LegendEntry::Mark::point);
    cover_rows(layout, fitted_, residuals_);
    layout.y.cover(0);

    // Means of the residuals in narrow strips show a trend that a crowd of points would hide.
    const std::size_t strips = std::min<std::size_t>(predictor_.sample.count / 50, 30);
    const double low = layout.x.straight(layout.x.low);
    const double width = (layout.x.straight(layout.x.high) - low) / static_cast<double>(strips);
    std::vector<double> x(strips), y(strips), counts(strips);
    for (std::size_t row = 0; strips >= 4 && row < fitted_.values.size(); ++row) {
        const double place = (layout.x.straight(fitted_.values[row]) - low) / width;
        if (!predictor_.sample.has(row) || !(place >= 0)) continue;
        const auto strip = static_cast<std::size_t>(std::min(place, static_cast<double>(strips - 1)));
        x[strip] += fitted_.values[row];
        y[strip] += residuals_.values[row];
        ++counts[strip];
    }
    std::vector<double> centres, means;
    for (std::size_t strip = 0; strip < strips; ++strip) {
        if (counts[strip] < 20) continue;
        centres.push_back(x[strip] / counts[strip]);
        means.push_back(y[strip] / counts[strip]);
    }
    const Pen trend{series_.size() > 1 ? "#111" : kSeriesColours[1]};
    if (means.size() > 2) layout.legend.push_back({LegendEntry::Mark::line, trend.colour, "Local mean"});

    Chart chart(titled(std::move(layout)));
    draw_rows(chart, fitted_, residuals_);
    chart.line(std::array{chart.x_axis().low, chart.x_axis().high}, std::array{0.0, 0.0}, {kGuideColour, 1, true});
    if (means.size() > 2) chart.line(centres, means, trend);
    return chart.svg();
}

std::string Figures::quantiles(const Rectangle& frame) {
    const Summary summary = summarize(predictor_.state, scaled_residuals());
    const double count = summary.weight;
    const double deviation = count > 1 ? std::sqrt(summary.m2 * count / (count - 1)) : 0;
    const double tail = (100 - options_.level) / 200;
    ChartLayout layout{frame, "Normal quantile plot", "", {"Normal quantile"}, {residual_title_}};
    std::vector<double> z, sample, line, low, high;
    for (const double rank : plotted_ranks(count)) {
        const double share = (rank + 0.5) / count;
        layout.x.cover(z.emplace_back(symbolic::normal_quantile(share)));
        layout.y.cover(sample.emplace_back(residual_distribution().percentile(100 * share)));
        layout.y.cover(line.emplace_back(summary.mean + deviation * z.back()));
        // The share below an order statistic has a beta distribution.
        low.push_back(summary.mean + deviation * symbolic::normal_quantile(
                                                     symbolic::beta_lower_inverse(rank + 1, count - rank, tail)));
        high.push_back(summary.mean - deviation * symbolic::normal_quantile(
                                                      symbolic::beta_lower_inverse(count - rank, rank + 1, tail)));
    }
    if (options_.confidence_band)
        layout.legend = {
            {LegendEntry::Mark::band, kGuideColour, fmt::format("{}% pointwise band if normal", options_.level)}};
    Chart chart(titled(std::move(layout)));
    if (options_.confidence_band) chart.band(z, low, high, kGuideColour);
    chart.line(z, line, {kGuideColour, 1, true});
    chart.points(
        [&](const auto& visit) {
            for (std::size_t i = 0; i < z.size(); ++i) visit(z[i], sample[i]);
        },
        kSeriesColours[0], z.size());
    return chart.svg();
}

std::string Figures::all(double width, double height) {
    const double upper = std::round(0.58 * height);
    std::string panels = fit({0, 0, width, upper});
    const Override plain(options_, {.level = options_.level, .confidence_band = options_.confidence_band});
    const Override without_legends(legends_, false);
    panels += residuals({0, upper, width / 2, height - upper});
    panels += quantiles({width / 2, upper, width / 2, height - upper});
    return svg_image(width, height, "The fit for " + observed_.name + ", and its residuals", panels);
}

}  // namespace jitfit::frontend
