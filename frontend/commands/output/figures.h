// The three pictures of one equation of a fit.
#pragma once

#include "frontend/commands/output/chart.h"
#include "frontend/commands/post/scenarios.h"
#include "frontend/session/summary.h"

namespace jitfit::frontend {

struct FigureOptions {
    std::string_view equation;
    /// The variable along the curve, and those that split it. By default they are chosen.
    std::string_view x;
    std::string_view by;
    double level = 95;
    bool confidence_band = true;
    bool prediction_band = true;
    bool x_logarithmic = false;
    bool y_logarithmic = false;
    /// These replace a panel's own.
    std::optional<std::string> title;
    std::optional<std::string> x_title;
    std::optional<std::string> y_title;
};

/// Whether the fit has observed and fitted values to draw.
bool can_plot(const Estimates& estimates);

class Figures {
public:
    Figures(State& state, const Estimates& estimates, Sample rows, FigureOptions options);

    /// Each gives one panel.
    std::string fit(const Rectangle& frame);
    std::string residuals(const Rectangle& frame);
    std::string quantiles(const Rectangle& frame);
    /// The fit above the other two, as a whole image. The options' titles and scales are those of the fit.
    std::string all(double width, double height);

    /// Scaled so that they would have one variance if the model were right.
    Observations scaled_residuals() const;
    const Distribution& residual_distribution();
    const std::string& residual_title() const { return residual_title_; }

private:
    /// Rows that share their values of some variables, and so lie about one curve.
    struct Series {
        std::vector<double> levels;
        std::string label;
    };
    struct Curve;

    void note_changed_data() const;
    void choose_variables();
    bool split_by(std::span<const std::size_t> inputs);
    std::string series_label(std::size_t series);
    void compute_residuals();
    static Axis axis_of(const data::Column& column, bool logarithmic);
    ChartLayout titled(ChartLayout layout) const;

    bool is_dense() const;
    PointSource rows_of(const data::Column& x, const data::Column& y, std::size_t series) const;
    void cover_rows(ChartLayout& layout, const data::Column& x, const data::Column& y) const;
    void draw_rows(Chart& chart, const data::Column& x, const data::Column& y) const;
    std::vector<LegendEntry> series_legend(LegendEntry::Mark mark) const;

    std::string against_fitted(const Rectangle& frame);
    Curve curve_of(std::size_t series, Scenario held);
    data::Column adjusted_outcome(const Scenario& held);
    /// Set if errors are proportional to the fitted value less this, as after lnlsq() and for counts.
    std::optional<double> logarithmic_shift() const;
    bool has_prediction_band() const;

    Estimates estimates_;
    FigureOptions options_;
    Predictor predictor_;
    std::size_t equation_;
    std::optional<EstimationSample> sample_;

    std::optional<std::size_t> x_;
    std::vector<std::size_t> by_;
    /// The other variables, which a curve holds at their means.
    std::vector<std::size_t> held_;
    std::vector<Series> series_;
    /// For each row; empty if there is one series.
    std::vector<std::uint8_t> series_of_;

    /// Off where a panel above already has the legend of the series.
    bool legends_ = true;

    data::Column observed_;
    data::Column fitted_;
    data::Column residuals_;
    std::string residual_title_;
    std::optional<Distribution> distribution_;
};

/// Colours that people with any common kind of colour blindness can tell apart, from Okabe and Ito.
inline constexpr std::string_view kSeriesColours[] = {"#0072b2", "#d55e00", "#009e73", "#cc79a7",
                                                      "#e69f00", "#56b4e9", "#444444", "#a39b00"};

}  // namespace jitfit::frontend
